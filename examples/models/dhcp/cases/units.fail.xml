<!-- fragment phase: one error invalid-value -->
<dhcp xmlns="urn:example:dhcp">
  <timers><lease>1h</lease></timers>
</dhcp>
