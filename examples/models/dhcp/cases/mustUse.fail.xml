<!-- standard phase: one error missing-element -->
<dhcp xmlns="urn:example:dhcp">
  <listener><name>office</name><vlan>10</vlan></listener>
</dhcp>
