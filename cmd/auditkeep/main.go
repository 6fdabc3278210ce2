// Auditkeep is an audit record repository for health care.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/server/tuning"
)

// errCheckFailed ends a command that ran, and has already said what is wrong with its input or the log.
var errCheckFailed = errors.New("the check failed")

func main() {
	root := newRootCommand()
	tuneRuntime(root)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for an orderly end; a second one kills.
	context.AfterFunc(ctx, stop)
	err := root.ExecuteContext(ctx)
	switch {
	case errors.Is(err, errCheckFailed):
		os.Exit(1)
	case err != nil && ctx.Err() != nil && errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "auditkeep: interrupted")
		os.Exit(2)
	case err != nil:
		fmt.Fprintln(os.Stderr, "auditkeep:", printable(err))
		os.Exit(2)
	}
}

// tuneRuntime tunes the whole process for the command that is about to run.
func tuneRuntime(root *cobra.Command) {
	cmd, _, err := root.Find(os.Args[1:])
	if err == nil && cmd.Name() == "serve" {
		tuning.ForServing()
	} else {
		tuning.Limit()
	}
}

// printable escapes an error's control characters other than line ends, since it may quote a file or a server.
func printable(err error) string {
	lines := strings.Split(strings.ReplaceAll(err.Error(), "\t", "  "), "\n")
	for i, line := range lines {
		lines[i] = terminal.Safe(line)
	}
	return strings.Join(lines, "\n")
}
