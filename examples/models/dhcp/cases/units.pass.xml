<!-- fragment phase: no error invalid-value -->
<dhcp xmlns="urn:example:dhcp">
  <timers><lease>3600</lease></timers>
</dhcp>
