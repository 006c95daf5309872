<interfaces xmlns="urn:ietf:params:xml:ns:yang:ietf-interfaces" xmlns:t="urn:ietf:params:xml:ns:yang:iana-if-type">
  <interface>
    <name>eth0</name><type>t:ethernetCsmacd</type><enabled>true</enabled>
    <ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
      <mtu>1500</mtu>
      <address><ip>192.0.2.1</ip><prefix-length>24</prefix-length></address>
      <address><ip>192.0.2.2</ip><netmask>255.255.255.0</netmask></address>
      <neighbor><ip>192.0.2.9</ip><link-layer-address>00:00:5e:00:53:01</link-layer-address></neighbor>
    </ipv4>
    <ipv6 xmlns="urn:ietf:params:xml:ns:yang:ietf-ip">
      <address><ip>2001:db8::1</ip><prefix-length>64</prefix-length></address>
      <address><ip>2001:db8::2</ip><prefix-length>64</prefix-length></address>
    </ipv6>
  </interface>
  <interface><name>lo</name><description>Loopback</description><type>t:softwareLoopback</type></interface>
</interfaces>
<system xmlns="urn:ietf:params:xml:ns:yang:ietf-system" xmlns:s="urn:ietf:params:xml:ns:yang:ietf-system">
  <hostname>r1.example.net</hostname>
  <clock><timezone-utc-offset>60</timezone-utc-offset></clock>
  <ntp><server><name>a</name><udp><address>192.0.2.5</address><port>123</port></udp><association-type>pool</association-type></server></ntp>
  <dns-resolver><search>example.net</search><search>example.org</search><options><timeout>2</timeout></options></dns-resolver>
  <radius><server><name>a</name><udp><address>2001:db8::5</address><shared-secret>example</shared-secret></udp></server></radius>
  <authentication>
    <user-authentication-order>s:radius</user-authentication-order>
    <user><name>ops</name><password>$0$example</password><authorized-key><name>k</name><algorithm>ssh-ed25519</algorithm><key-data>aGk=</key-data></authorized-key></user>
  </authentication>
</system>
<routing xmlns="urn:ietf:params:xml:ns:yang:ietf-routing" xmlns:r="urn:ietf:params:xml:ns:yang:ietf-routing">
  <router-id>192.0.2.1</router-id>
  <control-plane-protocols><control-plane-protocol>
    <type>r:static</type><name>main</name>
    <static-routes><ipv4 xmlns="urn:ietf:params:xml:ns:yang:ietf-ipv4-unicast-routing">
      <route><destination-prefix>198.51.100.0/24</destination-prefix><next-hop><outgoing-interface>eth0</outgoing-interface></next-hop></route>
      <route><destination-prefix>0.0.0.0/0</destination-prefix><next-hop><special-next-hop>blackhole</special-next-hop></next-hop></route>
    </ipv4></static-routes>
  </control-plane-protocol></control-plane-protocols>
</routing>
<nacm xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-acm">
  <groups><group><name>admin</name><user-name>ops</user-name></group></groups>
  <rule-list><name>all</name><group>*</group><rule><name>r</name><rpc-name>get</rpc-name><access-operations>read exec</access-operations><action>permit</action></rule></rule-list>
</nacm>
<hardware xmlns="urn:ietf:params:xml:ns:yang:ietf-hardware" xmlns:h="urn:ietf:params:xml:ns:yang:iana-hardware">
  <component><name>box</name><class>h:chassis</class></component>
  <component><name>fan</name><class>h:fan</class><parent>box</parent><parent-rel-pos>1</parent-rel-pos></component>
</hardware>
