package change

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"text/template"
	"text/template/parse"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

const (
	templateName = "payload"
	maxActions   = 200_000
	maxNesting   = 100 // of template calls, and of blocks in one template
)

var (
	errTooLarge = fmt.Errorf("the payload renders to more than %d MiB; split it", maxPayload>>20)
	errTooLong  = errors.New("the template takes more than 2,000,000 steps; shorten its loops")
	errTooDeep  = fmt.Errorf("templates call each other more than %d deep; end the recursion", maxNesting)
)

// payloadTemplate renders one payload, for one device at a time.
//
// Its parse tree is rewritten so that every action ends in a call that escapes and writes
// the value. Comparisons and functions see raw values, and nothing is escaped twice.
type payloadTemplate struct {
	src      source
	tmpl     *template.Template
	literals map[*byte]int     // the offset in src of each text node, by its first byte
	tooDeep  *parse.BranchNode // a block that rewrite gave up on

	withheld            map[string]error // why the inventory gives a variable no value
	out                 output
	bytes, steps, depth int
	last                int // the offset in src of the last output
}

func compile(src source) (*payloadTemplate, *textfile.Error) {
	if strings.Count(src.text, "{{") > maxActions {
		return nil, src.errorAt(0, "the template has more than 200,000 actions; use range, or split it")
	}
	t := &payloadTemplate{src: src, literals: map[*byte]int{}}
	var err error
	if t.tmpl, err = template.New(templateName).Option("missingkey=error").Funcs(t.functions()).Parse(src.text); err != nil {
		return nil, t.explain(err)
	}
	// These are added after parsing, so that a payload cannot call them.
	t.tmpl.Funcs(template.FuncMap{"_write": t.write, "_need": t.need, "_step": t.step, "_nest": t.nest, "_test": condition})
	for _, defined := range t.tmpl.Templates() {
		root := defined.Root
		t.rewrite(root)
		root.Nodes = append(append([]parse.Node{action(root.Pos, "_nest", 1)}, root.Nodes...), action(root.Pos, "_nest", -1))
	}
	if t.tooDeep != nil {
		return nil, src.errorAt(int(t.tooDeep.Pos), fmt.Sprintf("if, else if, with and range are nested more than %d deep; look the value up with index", maxNesting))
	}
	return t, nil
}

func (t *payloadTemplate) render(data map[string]any, withheld map[string]error) (Payload, *textfile.Error) {
	t.withheld = withheld
	t.out = output{text: t.out.text[:0], runs: t.out.runs[:0], format: t.src.format}
	t.bytes, t.steps, t.depth, t.last = 0, 0, 0, 0
	if err := t.tmpl.Execute(t, data); err != nil {
		return Payload{}, t.explain(err)
	}
	return t.src.read(t.out.text, t.out.origin)
}

// Write takes the template's own text. Values arrive through write.
func (t *payloadTemplate) Write(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	t.last = t.literals[&p[0]]
	if err := t.spend(len(p)); err != nil {
		return 0, err
	}
	t.out.add(p, t.last, true)
	return len(p), nil
}

func (t *payloadTemplate) write(origin int, value any) (string, error) {
	if err := printable(value); err != nil {
		return "", err
	}
	text, err := t.out.escape(fmt.Sprint(value))
	if err == nil {
		err = t.spend(len(text))
	}
	if err == nil {
		t.out.add([]byte(text), origin, false)
	}
	return "", err
}

func (t *payloadTemplate) need(name string, value any) (any, error) {
	if value == nil {
		_, path, _ := strings.Cut(name, ".vars.")
		if top, _, _ := strings.Cut(path, "."); t.withheld[top] != nil {
			return nil, t.withheld[top]
		}
		return nil, fmt.Errorf("%s is null; give it a value in the inventory", name)
	}
	return value, nil
}

func (t *payloadTemplate) step(cost int) (string, error) {
	if t.steps += cost; t.steps > maxSteps {
		return "", errTooLong
	}
	return "", nil
}

func (t *payloadTemplate) nest(deeper int) (string, error) {
	if t.depth += deeper; t.depth > maxNesting {
		return "", errTooDeep
	}
	return "", nil
}

func (t *payloadTemplate) spend(bytes int) error {
	if t.bytes += bytes; t.bytes > maxPayload {
		return errTooLarge
	}
	return nil
}

func (t *payloadTemplate) overLimit() bool { return t.bytes > maxPayload || t.steps > maxSteps }

// rewrite instruments a list, and makes it start by paying for its operands.
func (t *payloadTemplate) rewrite(list *parse.ListNode) {
	if list == nil {
		return
	}
	cost := 1
	for _, node := range list.Nodes {
		switch n := node.(type) {
		case *parse.TextNode:
			if len(n.Text) > 0 {
				t.literals[&n.Text[0]] = int(n.Pos)
			}
		case *parse.ActionNode:
			cost += guard(n.Pipe)
			if len(n.Pipe.Decl) == 0 {
				n.Pipe.Cmds = append(n.Pipe.Cmds, call(n.Pos, "_write", number(n.Pos, int(n.Pos))))
			}
		case *parse.IfNode:
			cost += t.branch(&n.BranchNode)
			n.Pipe.Cmds = append(n.Pipe.Cmds, call(n.Pos, "_test"))
		case *parse.WithNode:
			cost += t.branch(&n.BranchNode)
		case *parse.RangeNode:
			cost += t.branch(&n.BranchNode)
		case *parse.TemplateNode:
			cost += guard(n.Pipe)
		}
	}
	list.Nodes = append([]parse.Node{action(list.Pos, "_step", cost)}, list.Nodes...)
}

func (t *payloadTemplate) branch(n *parse.BranchNode) (cost int) {
	if t.depth++; t.depth > maxNesting {
		t.tooDeep = n
	} else {
		t.rewrite(n.List)
		t.rewrite(n.ElseList)
	}
	t.depth--
	return guard(n.Pipe)
}

// guard makes each variable that a pipeline reads fail if it is null,
// and each operand of a logical function fail if it only looks false. It counts the operands.
func guard(pipe *parse.PipeNode) (cost int) {
	if pipe == nil {
		return 0
	}
	for stage, cmd := range pipe.Cmds {
		fn, _ := cmd.Args[0].(*parse.IdentifierNode)
		cost += len(cmd.Args)
		for i, arg := range cmd.Args {
			pos := arg.Position()
			switch a := arg.(type) {
			case *parse.PipeNode:
				cost += guard(a)
			case *parse.FieldNode, *parse.VariableNode, *parse.DotNode, *parse.ChainNode:
				name := a.String()
				if chain, ok := a.(*parse.ChainNode); ok {
					inner, _ := chain.Node.(*parse.PipeNode)
					cost += guard(inner)
				}
				if i > 0 || stage == 0 && len(cmd.Args) == 1 {
					cmd.Args[i] = pipeline(call(pos, "_need", &parse.StringNode{NodeType: parse.NodeString, Pos: pos, Quoted: `""`, Text: name}, arg))
				}
			}
			if i > 0 && fn != nil && (fn.Ident == "not" || fn.Ident == "and" && i < len(cmd.Args)-1) {
				cmd.Args[i] = pipeline(call(pos, "_test", cmd.Args[i]))
			}
		}
	}
	return cost
}

func call(pos parse.Pos, name string, args ...parse.Node) *parse.CommandNode {
	return &parse.CommandNode{NodeType: parse.NodeCommand, Pos: pos, Args: append([]parse.Node{parse.NewIdentifier(name).SetPos(pos)}, args...)}
}

func pipeline(cmd *parse.CommandNode) *parse.PipeNode {
	return &parse.PipeNode{NodeType: parse.NodePipe, Pos: cmd.Pos, Cmds: []*parse.CommandNode{cmd}}
}

func number(pos parse.Pos, i int) parse.Node {
	return &parse.NumberNode{NodeType: parse.NodeNumber, Pos: pos, IsInt: true, Int64: int64(i), Text: strconv.Itoa(i)}
}

func action(pos parse.Pos, name string, arg int) parse.Node {
	return &parse.ActionNode{NodeType: parse.NodeAction, Pos: pos, Pipe: pipeline(call(pos, name, number(pos, arg)))}
}

// text/template gives an error's place only in its message.
var (
	errorParts = lazyre.New(`(?s)^template: ` + templateName + `:(\d+)(?::(\d+))?: (?:executing ".*?" at <(.*?)>: )?(?:error calling \w+: )?(.*)$`)
	missingKey = lazyre.New(`^(?:map has no entry for key|nil pointer evaluating) `)
	startedAt  = lazyre.New(` started at ` + templateName + `:(\d+)`)
)

func (t *payloadTemplate) explain(err error) *textfile.Error {
	m := errorParts.FindStringSubmatch(err.Error())
	if m == nil {
		return t.src.errorAt(t.last, err.Error())
	}
	lineText, columnText, operand, msg := m[1], m[2], m[3], m[4]
	if start := startedAt.FindStringSubmatch(msg); start != nil {
		lineText, msg = start[1], strings.Replace(msg, start[0], "", 1)
	}
	line, _ := strconv.Atoi(lineText)
	offset := offsetOf([]byte(t.src.text), line, 1)
	column, noColumn := strconv.Atoi(columnText)
	switch {
	case noColumn != nil:
		msg = "invalid template: " + msg
		if strings.Contains(msg, "U+002D") {
			msg += `; read a name with a dash as in index .vars "ntp-server"`
		}
	case missingKey.MatchString(msg) && strings.HasPrefix(operand, ".vars."):
		msg = operand + " is missing; add it to vars in the inventory"
	case missingKey.MatchString(msg) && strings.HasPrefix(operand, ".secrets."):
		msg = operand + " is missing; name it under secrets in the change"
	case missingKey.MatchString(msg):
		msg = operand + " is missing; a payload starts from .name, .host, .groups, .vars and .secrets"
	}
	return t.src.errorAt(offset+column, fmt.Sprintf("%.300s", msg))
}
