<campus xmlns="urn:example:campus" xmlns:m="urn:example:campus-types" xmlns:k="urn:example:campus">
  <name>north</name>
  <password>long-enough</password>
  <banner>aGk=</banner>
  <serial>18446744073709551615</serial>
  <offset>-9223372036854775808</offset>
  <floor>12</floor>
  <code>AB1</code>
  <watch>/k:campus/k:port[k:name='p1']/k:vlan[.='10']</watch>
  <wish>/k:campus/k:port[k:name='p9']</wish>
  <spare>p9</spare>
  <primary>none</primary>
  <backup>p2</backup>
  <notes><anything xmlns="urn:example:other">at all</anything></notes>
  <port>
    <name>p1</name>
    <medium>m:copper</medium>
    <slot>1</slot>
    <uplink/>
    <vlan>10</vlan>
    <vlan>4000</vlan>
    <flags>tagged up</flags>
    <native>10</native>
    <watts>15.40</watts>
    <duplex>full</duplex>
    <shield>true</shield>
  </port>
  <port>
    <name>p2</name>
    <medium>m:fibre</medium>
    <grade>m:fibre</grade>
    <slot>1</slot>
    <place><row>2</row></place>
    <mtu>9000</mtu>
    <vlan>20</vlan>
    <jumbo xmlns="urn:example:campus-site"><buffers>4</buffers></jumbo>
  </port>
  <port><name>p3</name><medium>m:radio</medium><channel>6</channel></port>
  <link><weight>1.0</weight><medium>m:radio</medium></link>
  <link><weight>2</weight><medium>m:radio</medium></link>
  <log><host>logs</host><retry><count>3</count></retry></log>
</campus>
<policy xmlns="urn:example:campus">
  <auditor>noc</auditor>
  <rule><id>1</id><via>p1</via><vlan>10</vlan></rule>
  <rule><id>2</id><drop/></rule>
  <rule><id>-3</id><mirror xmlns="urn:example:campus-site">true</mirror></rule>
</policy>
