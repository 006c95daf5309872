package yamlfile

import (
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"github.com/goccy/go-yaml/scanner"
	"github.com/goccy/go-yaml/token"

	"github.com/lockstep-netconf/lockstep/internal/process/lazyre"
	"github.com/lockstep-netconf/lockstep/internal/text/textfile"
)

// scan returns the tokens of text without its comments.
func (r *reader) scan(text string) (token.Tokens, error) {
	// The scanner cannot be stopped, and a token costs hundreds of bytes: estimate first.
	marks := 0
	for _, mark := range []string{"[", "]", "{", "}", ",", ": ", ":\n", "- ", "-\n", "? "} {
		marks += strings.Count(text, mark)
	}
	if marks > maxMarks {
		return nil, &textfile.Error{File: r.file, Msg: "more than 2,000,000 keys, items and brackets; split the file, or move payloads to files of their own"}
	}
	if !strings.HasSuffix(text, "\n") {
		text += "\n" // the scanner misreads a block scalar's header at the very end
	}
	var s scanner.Scanner
	s.Init(text)
	var tokens token.Tokens
	for {
		batch, err := s.Scan()
		if errors.Is(err, io.EOF) {
			return tokens, nil
		}
		if bad, ok := errors.AsType[*scanner.InvalidTokenError](err); ok {
			if strings.Contains(bad.Token.Error, "'\t'") {
				return nil, r.at(bad.Token).Errorf("a tab cannot indent YAML; use spaces")
			}
			return nil, r.at(bad.Token).Errorf("invalid YAML: %.200s", bad.Token.Error)
		}
		if err != nil {
			return nil, &textfile.Error{File: r.file, Msg: "invalid YAML: " + err.Error()}
		}
		for _, tk := range batch {
			if tk.Type != token.CommentType {
				tokens.Add(tk)
			}
		}
	}
}

var innerTab = lazyre.New(`\S *\t[ \t]*\S`)

// check refuses what the parser would misread or spend too much on.
func (r *reader) check(tokens token.Tokens) error {
	var (
		flow           int   // open brackets
		columns        []int // of the open block maps and lists
		content, ended bool  // the document has begun; a marker has closed it
		directive      int   // the line of the last %directive
		markers        int
	)
	for _, tk := range tokens {
		switch {
		case tk.Type == token.DirectiveType && !content:
			directive = tk.Position.Line
			continue
		case tk.Position.Line == directive:
			continue
		case tk.Type == token.DocumentHeaderType, tk.Type == token.DocumentEndType:
			if markers++; markers > maxMarkers {
				return r.at(tk).Errorf("more than %d document markers; keep one document to a file", maxMarkers)
			}
			ended = content
			continue
		case ended:
			return r.at(tk).Errorf("a second YAML document; keep one to a file")
		}
		content = true
		switch {
		case isBlockText(tk):
			continue
		case isKey(tk) && len(tk.Value) > maxKey:
			return r.at(tk).Errorf("a key of more than %d bytes; shorten it", maxKey)
		case tk.Type == token.DoubleQuoteType && strings.ContainsRune(tk.Value, utf8.RuneError) && !strings.ContainsRune(tk.Origin, utf8.RuneError):
			return r.at(tk).Errorf(`a \ escape that is not a character; put a Windows path in single quotes`)
		// The scanner drops a tab from plain text, and loses its place after one in double quotes.
		case tk.Type != token.SingleQuoteType && strings.Contains(tk.Origin, "\t") && innerTab.MatchString(tk.Origin):
			return r.at(tk).Errorf(`a tab inside a value; use single quotes or a | block, or write \t in double quotes`)
		}
		if flow += brackets(tk); flow == 0 && (isKey(tk) || tk.Type == token.SequenceEntryType || tk.Type == token.MappingKeyType) {
			for len(columns) > 0 && columns[len(columns)-1] >= tk.Position.Column {
				columns = columns[:len(columns)-1]
			}
			columns = append(columns, tk.Position.Column)
		}
		if flow < 0 {
			return r.at(tk).Errorf("invalid YAML: %s closes nothing", tk.Value)
		}
		if flow+len(columns) > maxDepth {
			return tooDeep(r.at(tk))
		}
	}
	return nil
}

// checkEmpty bounds the missing values, since the parser moves every later token for each.
func (r *reader) checkEmpty(tokens token.Tokens) error {
	var open []token.Type // brackets
	empty, column := 0, 0 // column is of the last key or dash
	for _, tk := range tokens {
		prev, dash := tk.PreviousType(), tk.Type == token.SequenceEntryType
		switch {
		case len(open) == 0 && (dash || isKey(tk)):
			// A list can stand in the column of its key.
			below := tk.Position.Column > column || tk.Position.Column == column && dash && prev == token.MappingValueType
			if !below && (prev == token.MappingValueType || prev == token.SequenceEntryType) {
				empty++
			}
			column = tk.Position.Column
		case len(open) > 0 && tk.Type == token.CollectEntryType:
			bare := open[len(open)-1] == token.MappingStartType && (tk.Prev.PreviousType() == token.CollectEntryType || tk.Prev.PreviousType() == token.MappingStartType)
			if bare || prev == token.MappingValueType {
				empty++
			}
		case brackets(tk) > 0:
			open = append(open, tk.Type)
		case brackets(tk) < 0 && len(open) > 0:
			open = open[:len(open)-1]
			if prev == token.MappingValueType {
				empty++
			}
		}
		if empty > maxEmpty {
			return r.at(tk).Errorf("more than 20,000 keys or items without a value; remove them, or write null")
		}
	}
	return nil
}

// split cuts long block maps into pieces of size keys, because the parser takes time
// quadratic in a map's length. It returns the document with each map's first piece,
// and files every later piece in r.rest under the key before it.
func (r *reader) split(tokens token.Tokens, size int) token.Tokens {
	type block struct {
		column, keys int
		last         *token.Token
		piece        *token.Tokens
	}
	var first token.Tokens
	open := []block{{column: -1, piece: &first}}
	flow := 0
	for _, tk := range tokens {
		startsLine := tk.Prev == nil || isBlockText(tk.Prev) || tk.Prev.Position.Line < tk.Position.Line
		if flow == 0 && startsLine && startsEntry(tk) {
			column := max(tk.Position.Column, 0)
			if tk.Type == token.DocumentHeaderType || tk.Type == token.DocumentEndType {
				column = 0
			}
			for open[len(open)-1].column > column {
				open = open[:len(open)-1]
			}
			if top := &open[len(open)-1]; isKey(tk) && top.column < column {
				open = append(open, block{column: column, keys: 1, last: tk, piece: top.piece})
			} else if isKey(tk) {
				if top.keys%size == 0 {
					top.piece = new(token.Tokens)
					r.rest[top.last] = top.piece
				}
				top.keys++
				top.last = tk
			}
		}
		flow += brackets(tk)
		piece := open[len(open)-1].piece
		*piece = append(*piece, tk)
	}
	return first
}

func startsEntry(tk *token.Token) bool {
	switch tk.Type {
	case token.SequenceEntryType, token.MappingKeyType, token.AnchorType, token.AliasType, token.TagType,
		token.DocumentHeaderType, token.DocumentEndType:
		return true
	default:
		return isKey(tk)
	}
}

func isKey(tk *token.Token) bool {
	return tk.NextType() == token.MappingValueType && !isBlockText(tk)
}

func isBlockText(tk *token.Token) bool {
	return tk.PreviousType() == token.LiteralType || tk.PreviousType() == token.FoldedType
}

// brackets is 1 for an opening bracket and -1 for a closing one.
func brackets(tk *token.Token) int {
	switch tk.Type {
	case token.MappingStartType, token.SequenceStartType:
		return 1
	case token.MappingEndType, token.SequenceEndType:
		return -1
	default:
		return 0
	}
}
