<!-- fragment phase: one error half-a-range -->
<dhcp xmlns="urn:example:dhcp">
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <dynamic><first>192.0.2.10</first></dynamic>
  </pool>
</dhcp>
