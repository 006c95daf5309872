<!-- fragment phase: one error access-denied -->
<dhcp xmlns="urn:example:dhcp">
  <pool>
    <subnet><address>192.0.2.0</address><length>24</length></subnet>
    <leases><client address="192.0.2.9"/></leases>
  </pool>
</dhcp>
