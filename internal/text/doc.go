// Package text has what every reader of text needs: files within limits, YAML with
// line numbers, and version numbers.
package text
