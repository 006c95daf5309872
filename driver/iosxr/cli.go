package iosxr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

const (
	formatCLI   = "cli"
	showRunning = "show running-config"
	showMerged  = "show configuration merge"
)

// escapes are the commands that commit, leave configuration mode, run something
// else, or define another name for one that does.
var escapes = strings.Fields("abort admin alias clear commit configure do end exit load logout quit rollback run save show xml")

var (
	firstWord = lazyre.New(`^[\s"'\\]*([\w-]+)`)
	aliasLine = lazyre.New(`(?m)^alias (?:config |exec )?([\w-]+)`)
)

// vetCLI refuses text that is more than configuration. The router takes any
// abbreviation, so none of an escape may start a command.
func vetCLI(text string, aliases []string) error {
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSuffix(line, "\r")
		if strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsPrint(r) && r != '\t' }) {
			return fmt.Errorf("line %d of the CLI text holds a control character; remove it", i+1)
		}
		for command := range strings.SplitSeq(line, ";") {
			m := firstWord.FindStringSubmatch(command)
			if m == nil {
				continue
			}
			word := strings.ToLower(m[1])
			if at := slices.IndexFunc(escapes, func(e string) bool { return strings.HasPrefix(e, word) }); at >= 0 {
				return fmt.Errorf("line %d of the CLI text may run %q, which would bypass the transaction; give only configuration commands, spelled out, and use root to leave a submode", i+1, escapes[at])
			}
			if slices.Contains(aliases, word) {
				return fmt.Errorf("line %d of the CLI text starts with %q, an alias on this router; write the command that it stands for", i+1, word)
			}
		}
	}
	return nil
}

func aliasesIn(running string) (names []string) {
	for _, m := range aliasLine.FindAllStringSubmatch(running, -1) {
		names = append(names, strings.ToLower(m[1]))
	}
	return names
}

func cli(text string) *node { return element("CLI", xmltree.Leaf("", "Configuration", text)) }

// show returns a configuration as CLI text, without the header that dates it.
func (s *session) show(ctx context.Context, command string) (string, error) {
	reply, err := s.call(ctx, cli(command))
	if err != nil {
		return "", err
	}
	_, text, found := strings.Cut(reply.Child("Configuration").Value(), "Building configuration...")
	if !found {
		return "", fmt.Errorf("the router shows no configuration for %q", command)
	}
	return strings.Join(slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool {
		return strings.HasPrefix(line, "!!") || strings.TrimSpace(line) == ""
	}), "\n"), nil
}

// rehearse undoes loaded CLI text in the buffer. A command that has no XML schema
// shows in no State: it would pass for unchanged, and outlive a restore.
func (s *session) rehearse(ctx context.Context, before, after *node, running string) error {
	if err := s.undo(ctx, after, before); err != nil {
		return fmt.Errorf("the CLI text could not be undone: %w", err)
	}
	undone, err := s.show(ctx, showMerged)
	if err == nil && undone != running {
		return errors.New("the CLI text changes something that the XML agent does not show, so it could be neither checked nor undone; leave those commands out")
	}
	return err
}
