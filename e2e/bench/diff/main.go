// Diff parses two files and prints their differences as Lockstep does, in a
// process of its own so that it can be timed beside xmllint.
package main

import (
	"fmt"
	"log"
	"os"

	"github.com/lockstep-netconf/lockstep/internal/process/gcpace"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmldiff"
	"github.com/lockstep-netconf/lockstep/internal/xml/xmltree"
)

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: diff BEFORE AFTER")
	}
	gcpace.Start()
	fmt.Print(xmldiff.Format(xmldiff.Diff(read(os.Args[1]), read(os.Args[2]))))
}

func read(path string) *xmltree.Node {
	data, err := os.ReadFile(path)
	if err != nil {
		log.Fatal(err)
	}
	root, err := xmltree.ParseLenient(data)
	if err != nil {
		log.Fatal(err)
	}
	return root
}
