package syslogmsg

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const (
	header    = "<85>1 2026-03-01T10:00:00Z host app 7 ID - "
	plain     = header + "disk is full"
	oneLine   = header + `<AuditMessage><A b="Zoë 😀"/></AuditMessage>`
	multiLine = header + bom + "<?xml version=\"1.0\"?>\r\n<!-- <x> -->\n<n:AuditMessage>\n\n  <A>\n12 <B/>é</A>\n</n:AuditMessage>"
	cutXML    = header + "<AuditMessage>\n<A b=\"123"
	quoting   = header + "refused 12 " + plain
	testLimit = 300
)

func counted(s string) string { return claimed(len(s), s) }

func claimed(n int, s string) string { return fmt.Sprintf("%d %s", n, s) }

// script gives one step a Read. An empty step is a timeout.
type script []string

func (s *script) Read(p []byte) (int, error) {
	if len(*s) == 0 {
		return 0, io.EOF
	}
	step := (*s)[0]
	n := copy(p, step)
	if (*s)[0] = step[n:]; n == len(step) {
		*s = (*s)[1:]
	}
	if step == "" {
		return 0, os.ErrDeadlineExceeded
	}
	return n, nil
}

func readAll(tb testing.TB, r io.Reader, limit int) (frames []Frame) {
	tb.Helper()
	for f := NewFramer(r, limit); ; {
		switch frame, err := f.Next(); {
		case err == nil:
			frames = append(frames, frame)
		case errors.Is(err, io.EOF):
			return frames
		case !errors.Is(err, os.ErrDeadlineExceeded):
			tb.Fatal(err)
		}
	}
}

// render marks a repaired frame with "!".
func render(frames []Frame) (out []string) {
	for _, f := range frames {
		out = append(out, strings.Repeat("!", min(1, len(f.Repairs)))+string(f.Data))
	}
	return out
}

type piece struct{ wire, want string }

func soundPieces() []piece {
	const otherXML = header + "<?xml version='1.0'?>\n<other>\n</other>"
	return []piece{
		{counted(plain), plain},
		{counted(plain) + "\n", plain},
		{counted(plain + "\nmore\n"), plain + "\nmore\n"},
		{counted(oneLine), oneLine},
		{counted(multiLine + "\n"), multiLine + "\n"},
		{plain + "\n", plain},
		{plain + " <bob>\r\n\r\n", plain + " <bob>"},
		{oneLine + "\x00", oneLine},
		{oneLine + "#012\n", oneLine + "#012"},
		{multiLine + "\n", multiLine},
		{otherXML + "\n", otherXML},
		{"<13>Mar  1 10:00:00 host app: hi\n", "<13>Mar  1 10:00:00 host app: hi"},
		{claimed(utf8.RuneCountInString(multiLine), multiLine), "!" + multiLine},
		{claimed(len(utf16.Encode([]rune(oneLine))), oneLine), "!" + oneLine},
	}
}

// doubtfulPieces end only when something follows.
func doubtfulPieces() []piece {
	big := header + strings.Repeat("x\n", 40_000) + "x"
	bigXML := header + "<AuditMessage>" + strings.Repeat("<A/>\n", 100) + "</AuditMessage>"
	return []piece{
		{multiLine, multiLine},
		{cutXML + "\n", cutXML},
		{counted(cutXML), cutXML},
		{counted(quoting), quoting},
		{counted(plain + " ü"), plain + " ü"},
		{claimed(len(plain)+3, plain+" üü"), "!" + plain + " üü"},
		{claimed(len(multiLine)-30, multiLine), "!" + multiLine},
		{claimed(2_000_000_000, plain), "!" + plain},
		{claimed(0, plain) + "\n", "!" + plain},
		{counted(big), "!" + big[:testLimit]},
		{bigXML + "\n", "!" + bigXML[:testLimit]},
		{"\x16\x03 noise\n", "\x16\x03 noise"},
	}
}

func TestAStreamCutAtRandomGivesItsMessages(t *testing.T) {
	pieces := append(soundPieces(), doubtfulPieces()...)
	noise := pieces[len(pieces)-1]
	for seed := range uint64(400) {
		random := rand.New(rand.NewPCG(seed, 0))
		stream, want := noise.wire, []string{noise.want}
		for range 6 {
			p := pieces[random.IntN(len(pieces)-1)]
			stream, want = stream+p.wire, append(want, p.want)
		}
		var reads script
		for rest := stream; rest != ""; {
			n := min(len(rest), 1+random.IntN(1<<random.IntN(10)))
			reads, rest = append(reads, rest[:n]), rest[n:]
		}
		if got := render(readAll(t, &reads, testLimit)); !slices.Equal(got, want) {
			t.Fatalf("seed %d:\n got %q\nwant %q", seed, got, want)
		}
	}
}

func TestACompleteFrameIsGivenWithoutAnotherRead(t *testing.T) {
	for _, p := range soundPieces() {
		reads := script{p.wire, "later"}
		frame, err := NewFramer(&reads, testLimit).Next()
		if got := render([]Frame{frame})[0]; got != p.want || err != nil || len(reads) != 1 {
			t.Errorf("%q gave %q, %v with %d reads left", p.wire, got, err, len(reads))
		}
	}
}

func TestATimeoutEndsADoubtfulFrame(t *testing.T) {
	for _, p := range append(doubtfulPieces(), piece{plain, plain}, piece{claimed(200, oneLine), "!" + oneLine}) {
		reads := script{p.wire, "", "", "later\n"}
		if got := render(readAll(t, &reads, testLimit)); !slices.Equal(got, []string{p.want, "later"}) {
			t.Errorf("%.80q gave %q", p.wire, got)
		}
	}
}

func TestASlowCountedFrameOutlastsTimeouts(t *testing.T) {
	stream := counted(multiLine)
	for i := 1; i < len(stream); i++ {
		reads := script{stream[:i], "", "", stream[i:]}
		if got := render(readAll(t, &reads, 0)); !slices.Equal(got, []string{multiLine}) {
			t.Fatalf("stalled at %d: %q", i, got)
		}
	}
	f := NewFramer(&script{claimed(99, plain), ""}, 0)
	if _, err := f.Next(); !errors.Is(err, os.ErrDeadlineExceeded) || f.Buffered() == 0 {
		t.Fatalf("got %v", err)
	}
	if frame, err := f.Next(); string(frame.Data) != plain || len(frame.Repairs) != 1 || err != nil {
		t.Errorf("at the end: %q, %v", frame.Data, err)
	}
}

func TestALengthThatIsTooLongCostsNoLaterFrame(t *testing.T) {
	last := header + strings.Repeat("z", 200)
	for _, first := range []string{oneLine, plain, cutXML} {
		for _, next := range []string{counted(multiLine), "\n" + multiLine + "\n"} {
			for extra := 1; extra < len(next)-2; extra++ {
				stream := claimed(len(first)+extra, first) + next + counted(last)
				got := readAll(t, strings.NewReader(stream), 0)
				if len(got) != 3 || !bytes.HasPrefix(got[0].Data, []byte(first)) || string(got[1].Data) != multiLine || string(got[2].Data) != last {
					t.Fatalf("%d too long: %q", extra, render(got))
				}
			}
		}
	}
}

func TestSingleStreams(t *testing.T) {
	const bare = "<AuditMessage>\n</AuditMessage>"
	for stream, want := range map[string][]string{
		quoting + "\n":                   {quoting},
		cutXML + counted(plain):          {cutXML, plain},
		bom + counted(plain) + " \n":     {plain},
		bare + bare + "\n" + bare:        {bare, bare, bare},
		"noise" + counted(plain):         {"noise", plain},
		plain + "\n  at line 2\n404 x\n": {plain, "  at line 2", "404 x"},
	} {
		if got := render(readAll(t, strings.NewReader(stream), 0)); !slices.Equal(got, want) {
			t.Errorf("%q gave %q", stream, got)
		}
	}
}

func TestAnOversizedFrameIsCountedAndNotBuffered(t *testing.T) {
	message := header + strings.Repeat("x<", 1<<19)
	f := NewFramer(strings.NewReader(counted(message)), testLimit)
	frame, _ := f.Next()
	if frame.Dropped != int64(len(message)-testLimit) || len(frame.Repairs) != 1 || cap(f.store) > 8*readSize {
		t.Errorf("dropped %d, repairs %q, buffer %d", frame.Dropped, frame.Repairs, cap(f.store))
	}
}

func TestDatagram(t *testing.T) {
	for data, want := range map[string]string{
		"": "", plain + "\nmore\n": plain + "\nmore\n", counted(plain): plain, claimed(999, plain): "!" + plain, "12 monkeys": "12 monkeys",
	} {
		if got := render([]Frame{Datagram([]byte(data))})[0]; got != want {
			t.Errorf("%q gave %q", data, got)
		}
	}
}

func TestCapturesJoinedIntoOneStream(t *testing.T) {
	var stream []byte
	var want []string
	for _, path := range append(testenv.CorpusFiles(t, "atna/messages/*.syslog"), testenv.CorpusFiles(t, "atna/messages/*.frame")...) {
		data := testenv.ReadFile(t, path)
		stream = append(stream, data...)
		message := strings.TrimSuffix(string(data), "\n")
		if strings.HasSuffix(path, ".frame") {
			_, message, _ = strings.Cut(string(data), " ")
		}
		if strings.Contains(path, "short-length") {
			message = "!" + message
		}
		want = append(want, message)
	}
	if got := render(readAll(t, iotest.OneByteReader(bytes.NewReader(stream)), 0)); !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
}

// FuzzFramer checks that the division into reads changes nothing, and that all
// bytes outside the frames are framing.
func FuzzFramer(f *testing.F) {
	for _, p := range append(soundPieces(), doubtfulPieces()...) {
		f.Add([]byte(p.wire[:min(len(p.wire), 600)] + counted(plain)))
	}
	content := func(data []byte) (n int64) {
		for _, c := range data {
			if !strings.Contains("0123456789 \t\r\n\x00", string(rune(c))) && strings.IndexByte(bom, c) < 0 {
				n++
			}
		}
		return n
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		frames := readAll(t, bytes.NewReader(stream), testLimit)
		if single := readAll(t, iotest.OneByteReader(bytes.NewReader(stream)), testLimit); !reflect.DeepEqual(frames, single) {
			t.Fatalf("whole: %q\nbyte by byte: %q", render(frames), render(single))
		}
		var kept, dropped int64
		for _, frame := range frames {
			if len(frame.Data) == 0 || len(frame.Data) > testLimit || !bytes.Contains(stream, frame.Data) {
				t.Fatalf("frame %q", frame.Data)
			}
			kept, dropped = kept+content(frame.Data), dropped+frame.Dropped
		}
		if all := content(stream); kept > all || kept+dropped < all {
			t.Fatalf("%d bytes of content became %q", all, render(frames))
		}
	})
}

func BenchmarkFramer(b *testing.B) {
	message := header + "<AuditMessage>" + strings.Repeat("<Participant id=\"https://registry.example/x\"/>\n", 42) + "</AuditMessage>"
	for name, frame := range map[string]string{"counted": counted(message), "terminated": message + "\n"} {
		b.Run(name, func(b *testing.B) {
			stream := strings.Repeat(frame, 1000)
			b.SetBytes(int64(len(stream)))
			for b.Loop() {
				readAll(b, strings.NewReader(stream), 0)
			}
		})
	}
}
