<!-- full phase: no error instance-required -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <listener><name>office</name><vlan>10</vlan></listener>
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <via>office</via>
  </pool>
</dhcp>
