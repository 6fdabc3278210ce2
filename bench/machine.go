package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"time"
)

func (r *run) printMethod() {
	sync := "not measured"
	if median, err := syncTime(r.workDir); err == nil {
		sync = fmt.Sprintf("%.2f ms", median)
	}
	memory, _ := procMegabytes("/proc/meminfo", "MemTotal") // 0 where there is no /proc
	fmt.Fprintf(r.out, `Machine: %s/%s, %d cores %s, %.0f GB, %s. A 4 KiB write and fsync: %s.
Load:    synthetic, seed %d; R4 JSON of about 2 KB that claims BALP; %s patients, %d staff.
Method:  the load generator shares the machine. The first tenth of each load is not timed.
         Every answer is checked, and stored events are counted afterwards.
`, runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), procField("/proc/cpuinfo", "model name"), memory/1000, runtime.Version(), sync,
		r.seed, count(len(r.hospital.Patients)), len(r.hospital.Staff))
	if r.target != "" {
		fmt.Fprintf(r.out, "Server:  %s\n\n", r.target)
	} else {
		fmt.Fprintf(r.out, "Server:  auditkeep serve with tokens and its defaults %s\n\n", strings.Join(r.serveArgs, " "))
	}
}

// syncTime returns the median cost of a durable write in milliseconds. Near zero, the disk ignores fsync.
func syncTime(dir string) (float64, error) {
	file, err := os.Create(filepath.Join(dir, "fsync"))
	if err != nil {
		return 0, err
	}
	defer file.Close()
	times := make([]time.Duration, 21)
	for i := range times {
		start := time.Now()
		_, err := file.Write(make([]byte, 4096))
		if err := errors.Join(err, file.Sync()); err != nil {
			return 0, err
		}
		times[i] = time.Since(start)
	}
	return percentile(times, 50), nil
}

// procField returns a "name: value" line's value from a Linux /proc file, or "".
func procField(path, name string) string {
	text, _ := os.ReadFile(path) // a missing file has no fields
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func procMegabytes(path, name string) (float64, bool) {
	kibibytes, err := strconv.ParseFloat(strings.TrimSuffix(procField(path, name), " kB"), 64)
	return kibibytes * 1024 / 1e6, err == nil
}
