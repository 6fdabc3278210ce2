// Command bench measures the auditkeep binary from outside, beside an empty
// HTTP handler and a bare PostgreSQL table, and prints ratios from that one
// run. README.md in this folder gives the method, and how to add a scenario.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

type options struct {
	scenarios []string
	sizes     []int
	singles   int
	batched   int
	queries   int
	patients  int
	staff     int
	contacts  int
	loadBy    string
	seed      uint64
	dir       string
	binary    string
	serveArgs []string
	target    string
	token     string
}

func main() {
	serveIfStandIn()
	debug.SetGCPercent(800) // the load generator shares the server's cores
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := benchmark(ctx, os.Args[1:], os.Stdout)
	stop()
	os.Exit(status)
}

// benchmark returns the exit status: 1 if a scenario failed, 2 if none could start.
func benchmark(ctx context.Context, args []string, out io.Writer) int {
	opts, err := parseOptions(args)
	if errors.Is(err, pflag.ErrHelp) {
		return 0
	}
	var r *run
	if err == nil {
		r, err = newRun(ctx, opts, out)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		return 2
	}
	defer r.close()
	r.printMethod()
	r.runScenarios()
	r.printRatios()
	if len(r.failed) > 0 {
		fmt.Fprintln(out, "\nFAILED:", strings.Join(r.failed, ", "))
		return 1
	}
	return 0
}

func parseOptions(args []string) (options, error) {
	var o options
	flags := pflag.NewFlagSet("bench", pflag.ContinueOnError)
	flags.StringSliceVar(&o.scenarios, "run", nil, "scenarios to run, with commas between (default all)")
	flags.IntSliceVar(&o.sizes, "events", []int{100_000}, "sizes of the log for search, disk, memory, start and verify, such as 1000000,10000000")
	flags.IntVar(&o.singles, "singles", 30_000, "events to send one at a time")
	flags.IntVar(&o.batched, "batched", 100_000, "events to send in batches, by COPY and by syslog")
	flags.IntVar(&o.queries, "queries", 200, "searches of each kind")
	flags.IntVar(&o.patients, "patients", 10_000, "patients in the directory")
	flags.IntVar(&o.staff, "staff", 200, "members of staff in the directory, each with a role")
	flags.IntVar(&o.contacts, "contacts", 50_000, "visits, appointments and orders in the directory")
	flags.StringVar(&o.loadBy, "load-by", byPost, "how the directory is loaded: post, or command for auditkeep directory import")
	flags.Uint64Var(&o.seed, "seed", 1, "seed of the synthetic hospital")
	flags.StringVar(&o.dir, "dir", "", "where to keep data during the run; it must be a real disk (default the temporary folder)")
	flags.StringVar(&o.binary, "binary", "", "an auditkeep binary to measure (default: build one)")
	flags.StringArrayVar(&o.serveArgs, "serve-arg", nil, "a further argument for auditkeep serve; repeats")
	flags.StringVar(&o.target, "target", "", "the R4 base URL of any FHIR server to measure instead; it will keep the events")
	flags.StringVar(&o.token, "token", "", "a bearer token that may write and search at --target")
	flags.Usage = func() {
		fmt.Fprintf(os.Stderr, "Usage: go run ./bench [flags]\n\n%s\nScenarios:\n", flags.FlagUsages())
		for _, s := range scenarios {
			fmt.Fprintf(os.Stderr, "  %-18s %s\n", s.name, s.about)
		}
	}
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	if flags.NArg() > 0 {
		return o, fmt.Errorf("unexpected argument %q: choose scenarios with --run", flags.Arg(0))
	}
	for _, name := range o.scenarios {
		if !slices.ContainsFunc(scenarios, func(s scenario) bool { return s.name == name }) {
			return o, fmt.Errorf("there is no scenario %q: --help lists them", name)
		}
	}
	slices.Sort(o.sizes)
	o.sizes = slices.Compact(o.sizes)
	if len(o.sizes) == 0 || min(o.sizes[0], o.singles, o.batched) < batchSize || o.queries < 1 {
		return o, fmt.Errorf("--events, --singles and --batched must be at least %d, and --queries at least 1", batchSize)
	}
	if o.patients < synthetic.MergeEvery || o.staff < 1 || o.contacts < 0 {
		return o, fmt.Errorf("--patients must be at least %d, --staff at least 1, and --contacts at least 0", synthetic.MergeEvery)
	}
	if o.loadBy != byPost && o.loadBy != byCommand {
		return o, fmt.Errorf("--load-by is %s or %s, not %q", byPost, byCommand, o.loadBy)
	}
	return o, nil
}
