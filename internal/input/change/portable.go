package change

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"

	"github.com/lockstep-netconf/lockstep/internal/input/check"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
	"github.com/lockstep-netconf/lockstep/internal/text/yamlfile"
)

// IsSavedPlan tells a saved plan from a change.
func IsSavedPlan(data []byte) bool {
	return bytes.HasPrefix(bytes.TrimSpace(data), []byte("{")) && bytes.Contains(data, []byte(`"lockstep_plan"`))
}

// Portable returns the change or saved plan at path as a service takes it: with
// its payload files inlined, and only the name left of each check and secret
// that has one. It reads no secret. A file that needs neither is returned as it
// is, so that the service's errors have its line numbers.
func Portable(path string) ([]byte, error) {
	data, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	if !IsSavedPlan(data) {
		return portable(path, data, filepath.Dir(path))
	}
	var saved map[string]json.RawMessage
	if err := json.Unmarshal(data, &saved); err != nil {
		return nil, &textfile.Error{File: path, Msg: fmt.Sprintf("the saved plan is damaged (%v); plan again", err)}
	}
	if saved["change"], err = portable(path+" (its change)", saved["change"], filepath.Dir(path)); err != nil {
		return nil, err
	}
	return json.Marshal(saved)
}

func portable(name string, data []byte, dir string) ([]byte, error) {
	s := &sender{local: local(dir), names: map[*yamlfile.Node]string{}}
	c, err := decode(name, data, s)
	if err != nil || !s.inlined && len(s.names) == 0 {
		return data, err
	}
	return c.bundle(s.names)
}

// A sender reads a change's files, and leaves its checks and secrets to the service.
type sender struct {
	local
	inlined bool
	// names has the checks and secrets to cut down to a name.
	names map[*yamlfile.Node]string
}

func (s *sender) payload(file *yamlfile.Node) (source, error) {
	s.inlined = true
	return s.local.payload(file)
}

func (s *sender) named(n *yamlfile.Node) bool {
	use, rest := splitUse(n)
	if use != nil && len(rest.Pairs) > 0 {
		s.names[n] = use.Text
	}
	return use != nil
}

// What a service would refuse is refused here: it may hold a secret, and the
// error has the file's own line.
func (s *sender) check(n *yamlfile.Node) (check.Check, error) {
	if s.named(n) {
		return check.Check{}, nil
	}
	return new(Policy).check(n)
}

func (s *sender) secret(n *yamlfile.Node) (string, error) {
	if s.named(n) {
		return "", nil
	}
	return new(Policy).secret(n)
}
