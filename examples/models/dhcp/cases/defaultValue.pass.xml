<!-- standard phase: no error lease-too-long -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <timers><longest-lease>7200</longest-lease></timers>
</dhcp>
