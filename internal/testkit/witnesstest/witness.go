// Package witnesstest is a witness on loopback, written from
// https://c2sp.org/tlog-witness and /tlog-cosignature. It shares no code with the log.
package witnesstest

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"golang.org/x/mod/sumdb/note"
)

// Witness follows one log.
type Witness struct {
	// Key is its public key, and URL its submission prefix.
	Key, URL string

	name    string
	id      []byte
	private ed25519.PrivateKey
	log     note.Verifier

	mu   sync.Mutex
	size uint64
	root []byte
}

// Start starts a witness of the log with this public key, whose name is the origin.
func Start(t testing.TB, name, logKey string) *Witness {
	t.Helper()
	log, err := note.NewVerifier(logKey)
	if err != nil {
		t.Fatal(err)
	}
	public, private, _ := ed25519.GenerateKey(nil) // crypto/rand does not fail
	const cosignatureV1 = 0x04
	typed := append([]byte{cosignatureV1}, public...)
	id := sha256.Sum256(slices.Concat([]byte(name+"\n"), typed))
	w := &Witness{name: name, id: id[:4], private: private, log: log, root: rfc6962.DefaultHasher.EmptyRoot()}
	mux := http.NewServeMux()
	mux.HandleFunc("POST /witness/add-checkpoint", func(rw http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // a cut body is malformed
		status, answer := w.add(string(body))
		if status == http.StatusConflict {
			rw.Header().Set("Content-Type", "text/x.tlog.size")
		}
		rw.WriteHeader(status)
		fmt.Fprint(rw, answer)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	w.Key = fmt.Sprintf("%s+%x+%s", name, w.id, base64.StdEncoding.EncodeToString(typed))
	w.URL = server.URL + "/witness"
	return w
}

// Size returns the size that it last cosigned.
func (w *Witness) Size() int64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return int64(w.size)
}

func parseProof(head string) (old uint64, hashes [][]byte, ok bool) {
	lines := strings.Split(head, "\n")
	if _, err := fmt.Sscanf(lines[0], "old %d", &old); err != nil || len(lines) > 64 {
		return 0, nil, false
	}
	for _, line := range lines[1:] {
		hash, err := base64.StdEncoding.DecodeString(line)
		if err != nil {
			return 0, nil, false
		}
		hashes = append(hashes, hash)
	}
	return old, hashes, true
}

func (w *Witness) add(request string) (status int, answer string) {
	head, signed, _ := strings.Cut(request, "\n\n")
	if !strings.HasPrefix(signed, w.log.Name()+"\n") {
		return http.StatusNotFound, ""
	}
	opened, err := note.Open([]byte(signed), note.VerifierList(w.log))
	if err != nil {
		return http.StatusForbidden, ""
	}
	lines := strings.Split(opened.Text, "\n")
	size, sizeErr := strconv.ParseUint(lines[1], 10, 64)
	root, rootErr := base64.StdEncoding.DecodeString(lines[2])
	old, hashes, ok := parseProof(head)
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case !ok || sizeErr != nil || rootErr != nil || old > size:
		return http.StatusBadRequest, ""
	case old != w.size:
		return http.StatusConflict, fmt.Sprintf("%d\n", w.size)
	case old == size && !bytes.Equal(root, w.root), proof.VerifyConsistency(rfc6962.DefaultHasher, old, size, hashes, w.root, root) != nil:
		return http.StatusUnprocessableEntity, ""
	}
	w.size = size
	w.root = root
	now := uint64(time.Now().Unix())
	signature := ed25519.Sign(w.private, fmt.Appendf(nil, "cosignature/v1\ntime %d\n%s", now, opened.Text))
	encoded := base64.StdEncoding.EncodeToString(slices.Concat(w.id, binary.BigEndian.AppendUint64(nil, now), signature))
	return http.StatusOK, fmt.Sprintf("— %s %s\n", w.name, encoded)
}
