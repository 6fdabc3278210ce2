package main

import (
	"io"
	"log/slog"

	"github.com/spf13/pflag"
)

// logFlags shape the process log.
type logFlags struct{ level, format *choice }

func (f *logFlags) addFlags(flags *pflag.FlagSet) {
	f.level = newChoice("info", "debug", "warn", "error")
	f.format = newChoice("text", "json")
	flags.Var(f.level, "log-level", "debug (a line for each request), info, warn or error")
	flags.Var(f.format, "log-format", "text or json")
}

func (f *logFlags) logger(out io.Writer) *slog.Logger {
	var level slog.Level
	_ = level.UnmarshalText([]byte(f.level.value)) // each choice is a level's name
	options := &slog.HandlerOptions{Level: level}
	if f.format.value == "json" {
		return slog.New(slog.NewJSONHandler(out, options))
	}
	return slog.New(slog.NewTextHandler(out, options))
}
