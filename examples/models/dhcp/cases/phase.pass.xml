<!-- fragment phase: no error half-a-range -->
<dhcp xmlns="urn:example:dhcp" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <timers><lease>900</lease><longest-lease>600</longest-lease></timers>
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <dynamic nc:operation="delete"><first>192.0.2.10</first></dynamic>
  </pool>
</dhcp>
