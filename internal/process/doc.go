// Package process has what concerns the process itself: its collector, its open files
// and the time that it takes to start.
package process
