<schema xmlns="http://purl.oclc.org/dsdl/schematron" defaultPhase="links">
  <ns prefix="n" uri="urn:net"/>
  <let name="ports" value="/n:net/n:port"/>
  <let name="budget" value="number(/n:net/@budget)"/>
  <phase id="links"><active pattern="port-names"/><active pattern="peers"/><active pattern="sizes"/></phase>
  <phase id="values"><active pattern="sizes"/><active pattern="totals"/><active pattern="attributes"/><active pattern="vlan-ids"/></phase>

  <pattern abstract="true" id="distinct">
    <rule context="$list">
      <assert test="count(../$list[$field = current()/$field]) = 1"><name/> repeats '<value-of select="$field"/>'</assert>
    </rule>
  </pattern>
  <pattern is-a="distinct" id="port-names"><param name="list" value="n:port"/><param name="field" value="n:name"/></pattern>
  <pattern is-a="distinct" id="vlan-ids"><param name="list" value="n:vlan"/><param name="field" value="@id"/></pattern>

  <pattern id="peers">
    <rule context="n:vlan/n:member | n:uplink">
      <let name="to" value="$ports[n:name = current()]"/>
      <assert test="$to">no port '<value-of select="."/>' for <name path=".."/></assert>
      <report test="$to/@state = 'down'">port <emph>is</emph> down</report>
    </rule>
  </pattern>

  <pattern id="sizes">
    <let name="jumbo" value="9000"/>
    <rule abstract="true" id="named">
      <assert test="string-length(normalize-space(n:name)) > 1">short name</assert>
    </rule>
    <rule context="n:port[@kind = 'core']">
      <extends rule="named"/>
      <assert test="n:mtu >= $jumbo">core mtu <value-of select="n:mtu"/>.</assert>
    </rule>
    <rule context="n:port">
      <extends rule="named"/>
      <assert test="not(n:mtu) or n:mtu &lt; $jumbo and n:mtu mod 2 = 0">edge mtu <value-of select="n:mtu + 0"/>.</assert>
    </rule>
  </pattern>

  <pattern id="totals">
    <rule context="/">
      <assert test="sum(//n:watts) &lt;= $budget">over by <value-of select="sum(//n:watts) - $budget"/>.</assert>
    </rule>
    <rule context="n:vlan[1]">
      <assert test="@id = 1">the first is the default</assert>
    </rule>
    <rule context="n:net//n:vlan">
      <report test="preceding-sibling::n:vlan[1]/@id > @id">out of order</report>
    </rule>
    <rule context="n:member[last()]">
      <report test="starts-with(., 'x') or translate(., 'abcde', '') = .">odd last member</report>
    </rule>
  </pattern>

  <include href="attributes.sch"/>
</schema>
