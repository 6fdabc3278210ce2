package csvsafe

import (
	"bytes"
	"encoding/csv"
	"strings"
	"testing"
)

func written(t *testing.T, row ...string) *bytes.Buffer {
	t.Helper()
	var out bytes.Buffer
	w := NewWriter(&out)
	if err := w.Write(row); err != nil {
		t.Fatal(err)
	}
	if err := w.Flush(); err != nil {
		t.Fatal(err)
	}
	return &out
}

func TestCells(t *testing.T) {
	for cell, want := range map[string]string{
		"":                "",
		"Zoë, \"Z\"":      "Zoë, \"Z\"",
		"2025-03-01":      "2025-03-01",
		"a=b@c":           "a=b@c",
		"=1+1":            "'=1+1",
		"+1":              "'+1",
		"-1":              "'-1",
		"@SUM(A1)":        "'@SUM(A1)",
		"＝1":              "'＝1",
		" \uFEFF=1":       " \uFEFF'=1",
		"\tx":             "'\tx",
		"a;=1":            "a;'=1",
		"a;\"=1":          "a;\"'=1",
		"a\n=1":           "a\n'=1",
		"\x1b[2J\x00\xff": "\uFFFD[2J\uFFFD\uFFFD",
	} {
		row, err := csv.NewReader(written(t, cell)).Read()
		if err != nil || len(row) != 1 || row[0] != want {
			t.Errorf("%q was read back as %q (%v), want %q", cell, row, err, want)
		}
	}
}

func FuzzNoCellIsAFormula(f *testing.F) {
	f.Add("=a;+b", "\t\"@c")
	f.Fuzz(func(t *testing.T, a, b string) {
		for _, separator := range ",;\t" {
			reader := csv.NewReader(written(t, a, b))
			reader.Comma, reader.LazyQuotes, reader.FieldsPerRecord = separator, true, -1
			rows, err := reader.ReadAll()
			if err != nil || separator == ',' && (len(rows) != 1 || len(rows[0]) != 2) {
				t.Fatalf("read back as %q (%v)", rows, err)
			}
			for _, row := range rows {
				for _, cell := range row {
					if strings.IndexAny(strings.TrimSpace(cell), formulaStarts) == 0 {
						t.Errorf("split at %q, the cell %q is a formula", separator, cell)
					}
				}
			}
		}
	})
}
