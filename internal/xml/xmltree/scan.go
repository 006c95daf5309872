package xmltree

import (
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
)

// declaration is XMLDecl of XML 1.0, section 2.8. Its group is the encoding.
var declaration = lazyre.New(`^<\?xml\s+version\s*=\s*(?:"1\.\d+"|'1\.\d+')` +
	`(?:\s+encoding\s*=\s*("[\w.-]+"|'[\w.-]+'))?` +
	`(?:\s+standalone\s*=\s*(?:"yes"|"no"|'yes'|'no'))?\s*\?>`)

// usualDeclaration spares most replies the pattern, which costs as much as the rest of an <ok/>.
const usualDeclaration = `<?xml version="1.0" encoding="UTF-8"?>`

var entities = map[string]rune{"lt": '<', "gt": '>', "amp": '&', "apos": '\'', "quot": '"'}

// prolog reads the byte-order mark and XML declaration, and checks the encoding.
func (p *parser) prolog() error {
	if p.at("\xff\xfe") || p.at("\xfe\xff") || p.at("<\x00") || p.at("\x00<") {
		return p.errorAt(0, "the document is UTF-16 or UTF-32; save it as UTF-8")
	}
	p.src = strings.TrimPrefix(p.src, "\ufeff")
	// NETCONF 1.0 framing leaves white space before the declaration.
	p.skipSpace()
	start, encoding := p.pos, ""
	if p.eat(usualDeclaration) {
		encoding = "UTF-8"
	} else if p.at("<?xml") {
		if m := declaration.FindStringSubmatch(p.src[p.pos:]); m != nil {
			p.pos += len(m[0])
			encoding = strings.Trim(m[1], `"'`)
		}
	}
	if p.lenient {
		return nil
	}
	// Another encoding does no harm while the document stays within ASCII.
	foreign := encoding != "" && !strings.EqualFold(strings.ReplaceAll(encoding, "-", ""), "utf8")
	for i, r := range p.src {
		switch {
		case r >= ' ' && r < utf8.RuneSelf:
		case foreign && r >= utf8.RuneSelf:
			return p.errorAt(start, "the encoding %.80s is not supported; save and declare the document as UTF-8", encoding)
		case r == utf8.RuneError && !strings.HasPrefix(p.src[i:], "\ufffd"):
			return p.errorAt(i, "the byte %#x is not UTF-8; save the document as UTF-8", p.src[i])
		case !isChar(r):
			return p.errorAt(i, "XML does not allow the character %U", r)
		}
	}
	return nil
}

func (p *parser) at(s string) bool {
	return len(p.src)-p.pos >= len(s) && p.src[p.pos:p.pos+len(s)] == s
}

func (p *parser) eat(s string) bool {
	if !p.at(s) {
		return false
	}
	p.pos += len(s)
	return true
}

func (p *parser) skipSpace() bool {
	start := p.pos
	for p.pos < len(p.src) && isSpace(p.src[p.pos]) {
		p.pos++
	}
	return p.pos > start
}

// through returns the input before end, and moves past end.
func (p *parser) through(end, what string) (string, error) {
	body, _, ok := strings.Cut(p.src[p.pos:], end)
	if !ok {
		return "", p.errorAt(p.pos, "%s is not closed by %s", what, end)
	}
	p.pos += len(body) + len(end)
	return body, nil
}

func (p *parser) name() (string, error) {
	name := p.src[p.pos : p.pos+NameLen(p.src[p.pos:])]
	if name == "" {
		return "", p.errorAt(p.pos, "expected a name; write a literal < as &lt;")
	}
	p.pos += len(name)
	return name, nil
}

func (p *parser) qname() (prefix, local string, err error) {
	if local, err = p.name(); err == nil && p.eat(":") {
		prefix = local
		local, err = p.name()
	}
	return prefix, local, err
}

// skipMarkup passes over a comment or a processing instruction.
func (p *parser) skipMarkup() error {
	start := p.pos
	switch {
	case p.eat("<!--"):
		body, err := p.through("-->", "the comment")
		if strings.Contains(body, "--") || strings.HasSuffix(body, "-") {
			return p.errorAt(start, "a comment cannot hold --")
		}
		return err
	case p.eat("<?"):
		target, err := p.name()
		if strings.EqualFold(target, "xml") {
			return p.errorAt(start, "the XML declaration is malformed or not at the start")
		}
		if err != nil || !p.skipSpace() && !p.at("?>") {
			return p.errorAt(start, "malformed processing instruction")
		}
		_, err = p.through("?>", "the processing instruction")
		return err
	case p.at("<!DOCTYPE"):
		return p.errorAt(start, "a DOCTYPE is not allowed; remove it") // RFC 6241, section 3.2
	}
	return p.errorAt(start, "expected a comment or CDATA after <!")
}

// text reads character data up to the next tag or the end of the input.
func (p *parser) text() (string, error) {
	run := p.plainRun()
	if p.at("<") && !p.at("<!") && !p.at("<?") {
		return run, nil
	}
	p.buf = append(p.buf[:0], run...)
	for p.pos < len(p.src) {
		var err error
		switch {
		case p.at("&"):
			err = p.reference()
		case p.at("]]>"):
			err = p.errorAt(p.pos, "write ]]> in text as ]]&gt;")
		case p.eat("]"):
			p.buf = append(p.buf, ']')
		case p.lenient && p.eat("\r"):
			p.buf = append(p.buf, '\r')
		case p.eat("\r\n"), p.eat("\r"):
			p.buf = append(p.buf, '\n')
		case p.eat("<![CDATA["):
			err = p.cdata()
		case p.at("<!"), p.at("<?"):
			err = p.skipMarkup()
		default:
			return string(p.buf), nil
		}
		if err != nil {
			return "", err
		}
		p.buf = append(p.buf, p.plainRun()...)
	}
	return string(p.buf), nil
}

var endsRun = [256]bool{'<': true, '&': true, ']': true, '\r': true}

// plainRun reads text that stands for itself.
func (p *parser) plainRun() string {
	rest := p.src[p.pos:]
	i := 0
	for i < len(rest) && !endsRun[rest[i]] {
		i++
	}
	p.pos += i
	return rest[:i]
}

func (p *parser) cdata() error {
	body, err := p.through("]]>", "the CDATA section")
	if !p.lenient {
		body = strings.ReplaceAll(strings.ReplaceAll(body, "\r\n", "\n"), "\r", "\n")
	}
	p.buf = append(p.buf, body...)
	return err
}

// reference appends the entity or character reference at p.pos to p.buf.
func (p *parser) reference() error {
	body, _, closed := strings.Cut(p.src[p.pos+1:], ";")
	r, known := entities[body]
	if digits, ok := strings.CutPrefix(body, "#"); ok {
		base := 10
		if hex, ok := strings.CutPrefix(digits, "x"); ok {
			digits, base = hex, 16
		}
		code, err := strconv.ParseUint(digits, base, 21)
		r = rune(code & (1<<21 - 1))
		if err != nil || !utf8.ValidRune(r) || !p.lenient && !isChar(r) {
			return p.errorAt(p.pos, "the reference is not to a character that XML allows")
		}
		known = true
	}
	if !closed || !known {
		return p.errorAt(p.pos, "unknown entity; write a literal & as &amp;")
	}
	p.buf = utf8.AppendRune(p.buf, r)
	p.pos += len(body) + len("&;")
	return nil
}

// quoted reads an attribute value, normalised as in XML 1.0, section 3.3.3.
func (p *parser) quoted() (string, error) {
	start := p.pos + 1
	if !p.eat(`"`) && !p.eat("'") {
		return "", p.errorAt(p.pos, "an attribute value needs quotes")
	}
	raw, err := p.through(p.src[start-1:start], "the attribute value")
	if err != nil || !strings.ContainsAny(raw, "<&\t\r\n") {
		return raw, err
	}
	p.buf = p.buf[:0]
	for p.pos = start; p.pos < start+len(raw); {
		switch {
		case p.at("<"):
			return "", p.errorAt(p.pos, "write < in an attribute value as &lt;")
		case p.at("&"):
			if err := p.reference(); err != nil {
				return "", err
			}
		case p.eat("\r\n"), p.eat("\r"), p.eat("\n"), p.eat("\t"):
			p.buf = append(p.buf, ' ')
		default:
			p.buf = append(p.buf, p.src[p.pos])
			p.pos++
		}
	}
	p.pos++
	return string(p.buf), nil
}
