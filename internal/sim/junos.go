package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lockstep-netconf/lockstep/internal/sim/datastore"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func (d *Device) commitInformation() []*xmltree.Node {
	entry := element("commit-history", leaf("sequence-number", "0"))
	if t := d.trial; t != nil {
		at := leaf("date-time", time.Now().UTC().Format("2006-01-02 15:04:05 UTC"))
		at.SetAttr("http://xml.juniper.net/junos/26.2R1/junos", "junos", "seconds", strconv.FormatInt(time.Now().Unix(), 10))
		entry.Children = append(entry.Children, at,
			leaf("comment", fmt.Sprintf("commit confirmed, rollback in %dmins", t.timeout/time.Minute)), leaf("commit-confirmed", "rollback pending"))
	}
	return []*xmltree.Node{element("commit-information", entry)}
}

// loadConfiguration takes the leaves of /system, as "set system NAME VALUE" or as
// "system { NAME VALUE; }". Like Junos it keeps the good statements, and nests
// the errors of the others beside an <ok/>.
func (p *peer) loadConfiguration(op *xmltree.Node) []*xmltree.Node {
	if r := p.mayWrite(candidate); r != nil {
		return result(r)
	}
	var statements []string
	switch action, _ := op.Attr("", "action"); {
	case action == "set" && op.Child("configuration-set") != nil:
		for line := range strings.Lines(op.Child("configuration-set").Text) {
			statements = append(statements, strings.TrimPrefix(strings.TrimSpace(line), "set "))
		}
	case action != "set" && op.Child("configuration-text") != nil:
		block, body, _ := strings.Cut(op.Child("configuration-text").Value(), "{")
		for statement := range strings.SplitSeq(strings.TrimSuffix(body, "}"), ";") {
			if statement = strings.TrimSpace(statement); statement != "" {
				statements = append(statements, strings.TrimSpace(block)+" "+statement)
			}
		}
	default:
		return result(refuse("operation-failed", "syntax error"))
	}
	results := element("load-configuration-results")
	for _, statement := range slices.DeleteFunc(statements, func(s string) bool { return s == "" }) {
		if words := strings.SplitN(statement, " ", 3); len(words) == 3 {
			edit := xmltree.New(datastore.SystemNS, words[0], xmltree.Leaf(datastore.SystemNS, words[1], strings.Trim(words[2], `"`)))
			if next, errs := datastore.Edit(p.store(candidate), datastore.New(edit), datastore.Options{}); len(errs) == 0 {
				p.candidate = next
				continue
			}
		}
		results.Children = append(results.Children, element("rpc-error", leaf("error-severity", "error"), leaf("error-message", "\nsyntax error\n")))
	}
	results.Children = append(results.Children, element("ok"))
	return []*xmltree.Node{results}
}
