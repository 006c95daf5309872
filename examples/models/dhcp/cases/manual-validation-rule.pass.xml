<!-- standard phase: no warning manual-validation -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
</dhcp>
