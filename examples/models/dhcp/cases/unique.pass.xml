<!-- standard phase: no error data-not-unique -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <listener><name>office</name><vlan>10</vlan></listener>
  <listener><name>a</name></listener>
  <listener><name>b</name></listener>
</dhcp>
