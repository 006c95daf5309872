<!-- standard phase: no error lease-too-long -->
<dhcp xmlns="urn:example:dhcp">
  <server-name>dhcp1.example.net</server-name>
  <timers><lease>600</lease><longest-lease>900</longest-lease></timers>
</dhcp>
