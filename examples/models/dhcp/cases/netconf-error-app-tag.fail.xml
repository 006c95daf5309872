<!-- standard phase: one error lease-too-long -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <timers><lease>900</lease><longest-lease>600</longest-lease></timers>
</dhcp>
