// Fleet runs simulated devices as lockstep lab does, and looks inside them. It
// answers a line with "done" if each device's location is that line, a dash and
// its name, with no lock held and no trial pending. An empty line checks nothing.
package main

import (
	"bufio"
	"fmt"
	"log"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/lockstep-netconf/lockstep/e2e/bench/internal/bulk"
	"github.com/lockstep-netconf/lockstep/internal/sim"
)

func main() {
	if len(os.Args) != 4 {
		log.Fatal("usage: fleet DIR DEVICES INTERFACES")
	}
	interfaces := number(os.Args[3])
	config := sim.Config{Initial: bulk.Interfaces(interfaces, "old")}
	fleet, err := sim.StartLargeFleet(os.Args[1], slices.Repeat([]sim.Config{config}, number(os.Args[2]))...)
	if err != nil {
		log.Fatal(err)
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		fmt.Println(verify(fleet, lines.Text(), interfaces))
	}
}

func verify(fleet *sim.Fleet, value string, interfaces int) string {
	if value == "" {
		return "done"
	}
	for _, d := range fleet.Devices {
		switch running := d.Running(); {
		case !strings.Contains(running, ">"+value+"-"+d.Name()+"</location>"):
			return d.Name() + " lacks the change"
		case strings.Count(running, "</interface>") != interfaces:
			return d.Name() + " has lost interfaces"
		case d.Locked() || d.Pending():
			return d.Name() + " is locked or on trial"
		}
	}
	return "done"
}

func number(text string) int {
	n, err := strconv.Atoi(text)
	if err != nil {
		log.Fatal(err)
	}
	return n
}
