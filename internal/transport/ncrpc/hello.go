package ncrpc

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>`

func clientHello(o Options) []byte {
	uris := []string{"urn:ietf:params:netconf:base:1.0"}
	if !o.Base10 {
		uris = append(uris, "urn:ietf:params:netconf:base:1.1")
	}
	list := element("capabilities")
	for _, uri := range append(uris, o.Capabilities...) {
		list.Children = append(list.Children, xmltree.Leaf(Namespace, "capability", uri))
	}
	return element("hello", list).AppendTo([]byte(declaration))
}

// A hello is the server's (RFC 6241, 8.1).
type hello struct {
	id           string
	capabilities Capabilities
}

// isClientHello tells our own hello from a server's, which has a session-id.
func isClientHello(root *xmltree.Node) bool {
	return is(root, "hello") && root.Child("session-id") == nil
}

func echoesHello(msg []byte) bool {
	if !bytes.HasPrefix(msg, []byte(declaration+`<hello xmlns="`+Namespace+`">`)) {
		return false
	}
	root, err := xmltree.ParseLenient(msg)
	return err == nil && isClientHello(root)
}

var (
	helloStart = lazyre.New(`<(?:[\w.-]+:)?hello[\s>]`)
	// The first keeps a line break that may be all that parts two attributes.
	brokenTags = []*lazyre.Regexp{lazyre.New(`<[^<>=]*>`), lazyre.New(`<[^<>]*>`)}
	unwrapper  = strings.NewReplacer("\r", "", "\n", "")
)

// parseHello repairs what a terminal does to a hello: a banner before it, and
// line breaks anywhere. No other message is repaired, since values would change.
func parseHello(msg []byte) (hello, error) {
	h, err := readHello(msg)
	if err == nil {
		return h, nil
	}
	for _, tags := range brokenTags {
		mended := []byte(tags.ReplaceAllStringFunc(string(msg), unwrapper.Replace))
		if at := helloStart.FindIndex(mended); at != nil {
			if h, err := readHello(mended[at[0]:]); err == nil {
				return h, nil
			}
		}
	}
	return hello{}, err
}

func readHello(msg []byte) (hello, error) {
	root, err := xmltree.ParseLenient(msg)
	if err != nil {
		return hello{}, fmt.Errorf("the server's hello is unreadable: %w", err)
	}
	if !is(root, "hello") {
		return hello{}, fmt.Errorf("the server began with %.80q, not a NETCONF hello", root.Local)
	}
	var uris []string
	for _, c := range root.Child("capabilities").All("capability") {
		uris = append(uris, unwrapper.Replace(c.Text))
	}
	h := hello{id: strings.Clone(root.Child("session-id").Value()), capabilities: sharedCapabilities(uris)}
	if h.id == "" || strings.Trim(h.id, "0123456789") != "" {
		return hello{}, errors.New("the server's hello has no numeric session-id")
	}
	return h, nil
}

// chunked reports whether the highest common version is 1.1.
func (h hello) chunked(o Options) (bool, error) {
	switch {
	case h.capabilities.Has("base:1.1") && !o.Base10:
		return true, nil
	case h.capabilities.Has("base:1.0"):
		return false, nil
	case h.capabilities.Has("base:1.1"):
		return false, errors.New("the server speaks only NETCONF 1.1, and this device is set to 1.0")
	}
	return false, errors.New("the server's hello lists neither NETCONF 1.0 nor 1.1")
}
