<!-- fragment phase: no error access-denied -->
<dhcp xmlns="urn:example:dhcp" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <counters nc:operation="delete"/>
  </pool>
</dhcp>
