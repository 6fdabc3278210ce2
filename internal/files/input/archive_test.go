package input

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// tarOf and zipOf take names and contents in turn.
func tarOf(files ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for file := range slices.Chunk(files, 2) {
		_ = w.WriteHeader(&tar.Header{Name: file[0], Size: int64(len(file[1]))})
		_, _ = io.WriteString(w, file[1])
	}
	_ = w.Close()
	return b.String()
}

func zipOf(files ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for file := range slices.Chunk(files, 2) {
		_, _ = io.WriteString(testenv.Must(w.Create(file[0])), file[1])
	}
	_ = w.Close()
	return b.String()
}

func zstdOf(text string) string {
	return string(testenv.Must(zstd.NewWriter(nil)).EncodeAll([]byte(text), nil))
}

func xzOf(text string) string {
	var b bytes.Buffer
	w := testenv.Must(xz.WriterConfig{DictCap: 4096}.NewWriter(&b))
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

// bzipped is the event @a.
const bzipped = "\x42\x5a\x68\x39\x31\x41\x59\x26\x53\x59\x25\x63\xd1\xb6\x00\x00\x12\xdf\x80\x00\x10\x10\x04\x00\x10\x22\x00\x04\x00\x2e\x21\xdf" +
	"\x2a\x20\x00\x31\x40\x06\x23\x4d\x34\x68\x44\x03\x41\xa0\x0d\xa8\x38\x88\x64\x61\x28\x44\x66\xee\x67\xdd\xda\xc6\x57\x9a\x8a\x46" +
	"\x0b\x6e\x85\x02\x7f\x17\x72\x45\x38\x50\x90\x25\x63\xd1\xb6"

func archives() map[string][]string {
	a := expand("@a\n")
	whole := zipped(tarOf("a", a, "b", expand("%b")))
	deep := a
	for range maxLayers + 1 {
		deep = zipOf("z", deep)
	}
	return map[string][]string{
		zstdOf(a): {"-:1 a"}, xzOf(a): {"-:1 a"}, bzipped: {"-:1 a"},
		whole: {"-/a:1 a", "-/b:1 b"},
		tarOf("{1}.zip", zipOf("x/._a", "junk", "x/a.xz", xzOf(a)), "README", "Hello"): {"-/{1}.zip/x/a.xz:1 a", "-/README:0 skipped*"},
		zipOf("README", "Hello"):                     {"-/README:0 skipped*", "-:0 error*no audit event"},
		zipOf("a", a, "old.7z", "7z\xbc\xaf"):        {"-/a:1 a", "-/old.7z:0 error*unpack"},
		zipOf("t.csv", "Dato,A,B\n2025-02-01,u,1\n"): {"-/t.csv:0 error*--map"},
		whole[:len(whole)-4]:                         {"-/a:1 a", "-/b:1 b", "-:0 error*gzip"},
		zipOf("a", a)[:60]:                           {"-:0 error*cut short"},
		zstdOf(a)[:20]:                               {"-:1 error*zstd"},
		deep:                                         {"-/z/z/z/z/z/z/z/z/z:0 error*nested"},
	}
}

func TestArchivesAndCompressions(t *testing.T) {
	for data, want := range archives() {
		var got []string
		for d := range Read([]string{"-"}, Options{Stdin: strings.NewReader(data)}) {
			got = append(got, d.File+":"+describe(d))
		}
		if !matches(got, want) {
			t.Errorf("got  %q\nwant %q", got, want)
		}
	}
}

func TestABombIsStopped(t *testing.T) {
	frames := strings.Repeat(zstdOf(strings.Repeat("\x00", 8<<20)), 1000)
	content, _, err := Unwrap(strings.NewReader(zipped(frames)))
	testenv.Check(t, err)
	if n, err := io.Copy(io.Discard, content); !errors.Is(err, errBomb) || n > 2*freeUnpacked {
		t.Errorf("unpacked %d bytes: %v", n, err)
	}
}

func FuzzArchives(f *testing.F) {
	for data := range archives() {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for d := range Read([]string{"-"}, Options{Stdin: bytes.NewReader(data), MaxBytes: 200}) {
			if len(d.Data) == 0 && d.Skipped == "" && d.Note == "" && d.Err == nil {
				t.Fatalf("%+v", d)
			}
		}
	})
}
