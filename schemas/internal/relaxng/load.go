package relaxng

import (
	"fmt"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// A schema past one of these limits is refused.
const (
	maxFiles    = 1000      // inclusions, counting a file each time
	maxBytes    = 16 << 20  // of all inclusions together
	maxPatterns = 500_000   // as written
	maxNesting  = 500       // of patterns, through includes and refs
	maxWork     = 5_000_000 // steps to compile
)

// Resolver returns the file that href means in the file called from. The name
// appears in errors and is the next from; one file must always get one name.
// A Resolver with built-in files serves those and leaves the rest to ReadFile.
type Resolver func(from, href string) (name string, data []byte, err error)

// ReadFile is the Resolver of local files. It refuses a network URL.
func ReadFile(from, href string) (name string, data []byte, err error) {
	u, err := url.Parse(strings.ReplaceAll(href, `\`, "/"))
	if err != nil {
		return "", nil, fmt.Errorf("not a URI reference: %w", err)
	}
	if u.Scheme != "" && u.Scheme != "file" || u.Host != "" || u.Opaque != "" ||
		strings.HasPrefix(strings.ReplaceAll(u.Path, `\`, "/"), "//") {
		return "", nil, fmt.Errorf("only local files are read; save a copy beside %s and name it by its path", filepath.Base(from))
	}
	name = filepath.FromSlash(u.Path)
	if drive := strings.TrimPrefix(u.Path, "/"); filepath.VolumeName(drive) != "" {
		name = drive
	} else if !strings.HasPrefix(u.Path, "/") {
		name = filepath.Join(filepath.Dir(from), name)
	}
	data, err = textfile.Read(name)
	return filepath.Clean(name), data, err
}

// Load compiles the schema in a file; see Parse.
func Load(path string, resolve Resolver) (*Schema, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(filepath.Clean(path), data, resolve)
}

// Parse compiles the schema in data, which came from the file called name.
// Each file may be in either syntax, which its content tells. A nil resolve is
// ReadFile. The error is a *textfile.Error.
//
// Parse refuses more than 1,000 inclusions, 16 MiB or 500,000 patterns, nesting
// more than 500 deep, and a schema that takes over 5,000,000 steps to compile.
func Parse(name string, data []byte, resolve Resolver) (_ *Schema, err error) {
	defer catch(&err)
	if resolve == nil {
		resolve = ReadFile
	}
	r := &reader{resolve: resolve}
	s := &Schema{Root: r.file(name, data, context{})}
	s.link(s.Root, nil)
	s.compile()
	return s, nil
}

// refusal unwinds the recursive readers and derivatives to Parse or Validate.
type refusal struct{ err error }

func refuse(file string, line int, format string, args ...any) {
	panic(refusal{&textfile.Error{File: file, Line: line, Msg: fmt.Sprintf(format, args...)}})
}

func (p *Pattern) refuse(format string, args ...any) { refuse(p.File, p.Line, format, args...) }

func catch(err *error) {
	switch r := recover().(type) {
	case nil:
	case refusal:
		*err = r.err
	default:
		panic(r)
	}
}
