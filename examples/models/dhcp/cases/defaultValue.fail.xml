<!-- standard phase: one error lease-too-long -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <timers><longest-lease>7199</longest-lease></timers>
</dhcp>
