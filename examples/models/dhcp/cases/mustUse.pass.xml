<!-- standard phase: no error missing-element -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
</dhcp>
