<!-- fragment phase: one warning deprecated -->
<dhcp xmlns="urn:example:dhcp">
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <options><netbios-server>192.0.2.7</netbios-server></options>
  </pool>
</dhcp>
