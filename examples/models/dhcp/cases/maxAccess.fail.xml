<!-- fragment phase: one error access-denied -->
<dhcp xmlns="urn:example:dhcp" xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0">
  <failover nc:operation="create"><peer>192.0.2.2</peer></failover>
</dhcp>
