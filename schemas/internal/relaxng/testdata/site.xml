<site xmlns="urn:example:site" xmlns:v="urn:example:vendor" revision="2024-02-29">
  <name>edge-1</name>
  <port id="a" mode="access"><vlan>10</vlan><speed>auto</speed><up>true</up></port>
  <vlan><id>10</id><load>12.5</load><key>0aFF</key></vlan>
  <port id="b" mode="trunk"><vlan>10 20</vlan><speed>1000</speed></port>
  <note>Moved <em>twice</em> so far</note>
  <loopback id="c"><since>2024-01-01T00:00:00Z</since></loopback>
  <vlan><age>P3D</age><id>20</id></vlan>
  <static><hop weight="1e2">v:core</hop><hop><hop>spare</hop></hop></static>
  <v:fan level="2">quiet<v:rpm>900</v:rpm></v:fan>
</site>
