package sheet

import (
	"archive/zip"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// Limits against small files that unpack to huge ones. archive/zip refuses a part that is longer than it says.
const (
	maxSheets = 256
	// maxSmallPart bounds the parts that are decoded whole.
	maxSmallPart = 32 << 20
	// maxSharedText bounds the memory for texts that cells share.
	maxSharedText = 256 << 20
	// All parts together may unpack to maxSmallPart, and maxRatio times the file's size more.
	maxRatio = 200
)

var errTooLarge = errors.New("this workbook unpacks to too much: save it as CSV")

// workbook is an XLSX file (ECMA-376, part 1, section 18). It is read with archive/zip and encoding/xml: only four
// kinds of part matter, and a spreadsheet library would add a writer and a formula engine to the binary.
type workbook struct {
	parts map[string]*zip.File
	// shared holds all shared texts end to end, and sharedEnds where each ends.
	shared     string
	sharedEnds []uint32
	// formats has the number format of each style.
	formats  []numberFormat
	from1904 bool
}

type relationships struct {
	List []struct {
		ID     string `xml:"Id,attr"`
		Type   string `xml:"Type,attr"`
		Target string `xml:"Target,attr"`
	} `xml:"Relationship"`
}

type workbookPart struct {
	Properties struct {
		Date1904 string `xml:"date1904,attr"`
	} `xml:"workbookPr"`
	Sheets []struct {
		Name  string `xml:"name,attr"`
		State string `xml:"state,attr"`
		ID    string `xml:"id,attr"`
	} `xml:"sheets>sheet"`
}

func (f *File) openWorkbook() error {
	archive, err := zip.NewReader(f.data, f.data.Size())
	if err != nil {
		return fmt.Errorf("this workbook is damaged or cut short: %w", err)
	}
	w := &workbook{parts: map[string]*zip.File{}}
	allowed := uint64(maxSmallPart + maxRatio*f.data.Size())
	for _, part := range archive.File {
		if part.UncompressedSize64 > allowed {
			return errTooLarge
		}
		allowed -= part.UncompressedSize64
		w.parts[partName(part.Name)] = part
	}
	switch {
	case w.parts["content.xml"] != nil:
		return errors.New("this is an OpenDocument file (ODS): save it as XLSX or CSV")
	case w.parts["xl/workbook.xml"] == nil:
		return errors.New("this is a zip file, but not an XLSX workbook: unpack it, or save it as XLSX or CSV")
	}
	return w.readIndex(f)
}

func partName(name string) string {
	return strings.ToLower(strings.TrimPrefix(strings.ReplaceAll(name, `\`, "/"), "/"))
}

// readIndex reads all but the sheets, and lists those in f.
func (w *workbook) readIndex(f *File) error {
	var book workbookPart
	var related relationships
	if err := errors.Join(w.decode("xl/workbook.xml", &book), w.decode("xl/_rels/workbook.xml.rels", &related)); err != nil {
		return err
	}
	if len(book.Sheets) > maxSheets {
		return fmt.Errorf("this workbook has more than %d sheets", maxSheets)
	}
	w.from1904 = book.Properties.Date1904 == "1" || book.Properties.Date1904 == "true"
	sheetParts := map[string]string{}
	for _, r := range related.List {
		part := partName(r.Target)
		if !strings.HasPrefix(r.Target, "/") {
			part = path.Join("xl", part)
		}
		var err error
		switch kind := path.Base(r.Type); {
		case kind == "worksheet":
			sheetParts[r.ID] = part
		case w.parts[part] == nil: // some writers list parts that they leave out
		case kind == "sharedStrings" && w.sharedEnds == nil:
			err = w.readShared(part)
		case kind == "styles" && w.formats == nil:
			err = w.readFormats(part)
		}
		if err != nil {
			return err
		}
	}
	for _, s := range book.Sheets {
		if part := sheetParts[s.ID]; part != "" {
			hidden := s.State != "" && s.State != "visible"
			f.Sheets = append(f.Sheets, &Sheet{Name: s.Name, Hidden: hidden, file: f, book: w, part: part})
		}
	}
	if len(f.Sheets) == 0 {
		return errors.New("this workbook has no sheet")
	}
	return nil
}

func (w *workbook) open(name string) (io.ReadCloser, error) {
	part := w.parts[name]
	if part == nil {
		return nil, damaged(errors.New("a part is missing"))
	}
	r, err := part.Open()
	return r, damaged(err)
}

func damaged(err error) error {
	var syntax *xml.SyntaxError
	switch {
	case err == nil, errors.Is(err, errTooLarge):
		return err
	case errors.As(err, &syntax): // its text may quote a cell
		return errors.New("this workbook is damaged: its XML is not well-formed")
	}
	return fmt.Errorf("this workbook is damaged: %w", err)
}

func (w *workbook) decode(name string, into any) error {
	r, err := w.open(name)
	if err != nil {
		return err
	}
	defer r.Close()
	if w.parts[name].UncompressedSize64 > maxSmallPart {
		return errTooLarge
	}
	return damaged(xml.NewDecoder(r).Decode(into))
}

func (w *workbook) readShared(part string) error {
	var all strings.Builder
	w.sharedEnds = []uint32{}
	err := w.scan(part, func(s *scanner) (bool, error) {
		if s.closed == "si" {
			all.WriteString(s.takeText())
			w.sharedEnds = append(w.sharedEnds, uint32(all.Len()))
		}
		if all.Len()+4*len(w.sharedEnds) > maxSharedText {
			return false, errTooLarge
		}
		return true, nil
	})
	w.shared = all.String()
	return err
}
