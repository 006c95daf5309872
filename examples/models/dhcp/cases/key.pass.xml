<!-- standard phase: no error data-not-unique -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <listener><name>office</name><vlan>10</vlan></listener>
  <listener><name>lab</name><vlan>20</vlan></listener>
</dhcp>
