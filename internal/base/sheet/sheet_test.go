package sheet

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// dump returns the rows below each header that has "id", as line:cell|cell.
func dump(r io.Reader) (string, error) {
	f, err := Open(r)
	if err != nil {
		return "", err
	}
	defer f.Close()
	var lines []string
	for _, s := range f.Sheets {
		table, err := s.Table(func(cells []string) int { return min(1, slices.Index(cells, "id")+1) })
		if err != nil {
			return "", err
		}
		for row, err := range table.Rows() {
			if err != nil {
				return "", err
			}
			texts := row.Texts()
			for i, cell := range row.Cells {
				if cell.Type == Rounded {
					texts[i] = "rounded"
				}
			}
			lines = append(lines, fmt.Sprintf("%d:%s", row.Line, strings.Join(texts, "|")))
		}
	}
	return strings.Join(append(lines, f.Warnings...), " "), nil
}

func TestTextIsReadAsPeopleSaveIt(t *testing.T) {
	wide := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, mark).NewEncoder().String("id\tname\r\n1\tZoë\r\n")
		return text
	}
	for file, want := range map[string]string{
		"\ufeffid,name\r\n1,Zoë":                           "2:1|Zoë",
		wide(unicode.LittleEndian, unicode.UseBOM):         "2:1|Zoë",
		wide(unicode.BigEndian, unicode.IgnoreBOM):         "2:1|Zoë",
		"id;name\r1;a,b\r\x1a":                             "2:1|a,b",
		"sep=:\nid:name\n1:a\n":                            "3:1|a",
		"A title, 2024\n,,\n\nid|name||\n1|a||\nID|Name\n": "5:1|a",
		"id,name\n# a, \"b\n#note\n#N/A,a\n":               "4:#N/A|a",
		"id,name\n1, \"a\r\n\"\"b\"\"\" \n2,5\" disk\n":    "2:1|a\n\"b\" 4:2|5\" disk",
		"id,name\n1,\"Rob \"Bob\" Lee\"\n":                 "2:1|Rob \"Bob\" Lee",
		"id\nZo\xeb Ré\n":                                  "2:Zoë Ré it is not UTF-8, and was read as Windows-1252; if it is in another code page, save it as CSV UTF-8",
	} {
		if got, err := dump(strings.NewReader(file)); err != nil || got != want {
			t.Errorf("%q:\n got %q, %v\nwant %q", file, got, err, want)
		}
	}
}

func TestALargeStreamCanBeReadTwice(t *testing.T) {
	padding := strings.Repeat(strings.Repeat(" ", 1<<19)+"\n", 33)
	got, err := dump(io.MultiReader(strings.NewReader("id\n1\n" + strings.Repeat("#\n", maxTitleRows) + padding + "2\n")))
	if err != nil || got != "2:1 86:2" {
		t.Errorf("got %q, %v", got, err)
	}
}

func zipped(parts map[string]string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for name, text := range parts {
		part, _ := w.Create(name)
		_, _ = io.WriteString(part, text)
	}
	_ = w.Close()
	return b.String()
}

// book returns a workbook whose first sheet has a header and then these rows.
func book(properties, rows string) string {
	return zipped(map[string]string{
		"xl/workbook.xml": `<workbook xmlns:r="r"><workbookPr ` + properties + `/><sheets><sheet name="A" r:id="a"/><sheet name="B" r:id="b"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="a" Type="x/worksheet" Target="a.xml"/><Relationship Id="b" Type="x/worksheet" Target="/xl/b.xml"/>
			<Relationship Id="s" Type="x/sharedStrings" Target="s.xml"/><Relationship Id="t" Type="x/styles" Target="t.xml"/></Relationships>`,
		"xl/s.xml": `<sst><si><t>id</t></si><si><r><t>Zo</t></r><r><t>ë_x0021_</t></r><rPh><t>no</t></rPh></si></sst>`,
		"xl/t.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="&quot;M&quot;000\-000"/><numFmt numFmtId="165" formatCode="[$-409]d/m/yy\ h:mm;@"/>
			<numFmt numFmtId="166" formatCode="General"/></numFmts>
			<cellXfs><xf numFmtId="166"/><xf numFmtId="164"/><xf numFmtId="14"/><xf numFmtId="165"/><xf numFmtId="11"/></cellXfs></styleSheet>`,
		"xl/a.xml": `<worksheet><sheetData><row r="2"><c t="s"><v>0</v></c></row>` + rows + `</sheetData></worksheet>`,
		"xl/b.xml": `<x:worksheet><x:row><x:c t="s"><x:v>0</x:v></x:c></x:row><x:row><x:c><x:v>9</x:v></x:c></x:row></x:worksheet>`,
	})
}

func TestAWorkbooksCellsKeepTheirValues(t *testing.T) {
	for cells, want := range map[string]string{
		`<c t="s"><v>1</v></c><c r="C7" t="inlineStr"><is><t> a </t></is></c><c s="2"/>`: "Zoë!||a",
		`<c><f>A1+1</f><v>4.001234567E9</v></c><c><v>0.10000000000000001</v></c>`:        "4001234567|0.1",
		`<c s="1"><v>42</v></c><c s="1"><v>1234567</v></c><c t="b"><v>1</v></c>`:         "M000-042|M1234-567|TRUE",
		`<c s="2"><v>45352</v></c><c s="3"><v>45352.572916666664</v></c>`:                "2024-03-01|2024-03-01T13:45:00",
		`<c s="2"><v>1</v></c><c s="3"><v>0.5</v></c>`:                                   "1900-01-01|12:00:00",
		`<c><v>1.23456789012345E+17</v></c><c s="4"><v>4001230000</v></c>`:               "rounded|rounded",
		`<c><v>123456789012345678</v></c><c s="4"><v>4001234567</v></c>`:                 "123456789012345678|4001234567",
	} {
		got, err := dump(strings.NewReader(book("", `<row r="7">`+cells+`</row>`)))
		if want = "7:" + want + " 2:9"; err != nil || got != want {
			t.Errorf("%s:\n got %q, %v\nwant %q", cells, got, err, want)
		}
	}
	got, err := dump(strings.NewReader(book(`date1904="true"`, `<row><c s="2"><v>43890</v></c></row>`)))
	if err != nil || got != "3:2024-03-01 2:9" {
		t.Errorf("counting from 1904: got %q, %v", got, err)
	}
}

func TestWhatCannotBeReadIsRefusedWithItsCause(t *testing.T) {
	var bomb bytes.Buffer
	w := zip.NewWriter(&bomb)
	_, _ = w.CreateRaw(&zip.FileHeader{Name: "xl/a.xml", Method: zip.Deflate, UncompressedSize64: 1 << 30})
	_ = w.Close()
	for _, c := range []struct{ file, want string }{
		{"\xd0\xcf\x11\xe0", "old .xls"},
		{zipped(map[string]string{"content.xml": ""}), "ODS"},
		{zipped(map[string]string{"a.csv": ""}), "not an XLSX"},
		{"<html><table>", "HTML"},
		{"name\n1\n", "no header"},
		{"id\n1,2\n", "line 2 has more cells"},
		{"id,name\n1,\"a\n2,\"b\"\n", "line 2: a quote is not closed"},
		{"id\n" + strings.Repeat("x", maxRowSize), "line 2 is longer"},
		{book("", "")[:300], "cut short"},
		{book("", `<row><c t="s"><v>2</v></c></row>`), "text is missing"},
		{book("", `<row><c r="ZZZZZZ1"><v>2</v></c></row>`), "too much"},
		{book("", strings.Repeat(" ", 2*maxRowSize)), "too much"},
		{bomb.String(), "too much"},
	} {
		if _, err := dump(strings.NewReader(c.file)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%.40q: got %v, want %s", c.file, err, c.want)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("sep=;\nid;name\n1;\"a\n\"\"b\"\n")
	f.Fuzz(checkRows)
}

func FuzzWorksheet(f *testing.F) {
	f.Add(`<row r="3"><c r="B3" s="1"><v>42</v></c><c t="s"><v>1</v></c><c s="3"><v>4.5</v></c></row>`)
	f.Fuzz(func(t *testing.T, rows string) { checkRows(t, book("", rows)) })
}

func checkRows(t *testing.T, file string) {
	f, err := Open(strings.NewReader(file))
	if err != nil {
		return
	}
	defer f.Close()
	for row, err := range f.Sheets[0].Rows(f.Sheets[0].Separators()[0]) {
		if err == nil && row.Cells[len(row.Cells)-1].Text == "" {
			t.Errorf("line %d ends with an empty cell", row.Line)
		}
	}
}
