package main

import (
	"encoding/json"
	"io"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/review/export"
)

// printJSON prints a value on one line, with nothing in it that a terminal acts on.
func printJSON[T any](out io.Writer, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	_, err = out.Write(append(terminal.SafeJSON(text), '\n'))
	return err
}

// columns say how items are shown as text.
type columns[T any] struct {
	headings []string
	cells    func(T) []string
}

// print prints items as a table or, if output is json, as an array.
func (c columns[T]) print(out io.Writer, output *choice, items []T) error {
	if output.value == "json" {
		return printJSON(out, append([]T{}, items...)) // never null
	}
	rows := [][]string{c.headings}
	for _, item := range items {
		rows = append(rows, c.cells(item))
	}
	_, err := io.WriteString(out, terminal.Table(rows))
	return err
}

// writeOut calls write with the file of --out, or with standard output.
func writeOut(cmd *cobra.Command, path string, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return write(cmd.OutOrStdout())
	}
	return export.ToFile(path, write)
}
