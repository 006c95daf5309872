<!-- fragment phase: no error access-denied -->
<dhcp xmlns="urn:example:dhcp">
  <failover><port>647</port></failover>
</dhcp>
