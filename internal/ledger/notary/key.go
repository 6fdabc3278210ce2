package notary

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/base/durable"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// KeyFileName is the name of the signing key in a data folder.
const KeyFileName = "log.key"

// Key is an Ed25519 signing key.
type Key struct {
	note.Signer
	// Public is the verifier key, in signed-note form.
	Public string
}

// CreateKey makes a key in a private file, which must not exist. An empty name is made up.
func CreateKey(path, name string) (*Key, error) {
	if name == "" {
		var random [8]byte
		rand.Read(random[:])
		name = "auditkeep/" + hex.EncodeToString(random[:])
	}
	if !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return r == '+' || unicode.IsSpace(r) || !unicode.IsPrint(r) }) {
		return nil, errors.New("a key's name has no spaces or plus signs: use one such as audit.example.org/log")
	}
	secret, _, err := note.GenerateKey(rand.Reader, name)
	if err != nil {
		return nil, err
	}
	if err := durable.CreatePrivate(path, []byte(secret+"\n")); err != nil {
		return nil, err
	}
	return parseKey(secret)
}

// ReadKey reads a key's file.
func ReadKey(path string) (*Key, error) {
	text, err := ReadText(path)
	if err != nil {
		return nil, err
	}
	key, err := parseKey(strings.TrimSpace(string(text)))
	if err != nil {
		return nil, fmt.Errorf("%s is not a signing key as `auditkeep keygen` makes it", path)
	}
	return key, nil
}

// ReadText reads a small file, such as a key or a checkpoint, in whichever Unicode encoding it was saved.
func ReadText(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if text, _, err := fhir.ToUTF8(data, ""); err == nil {
		return text, nil
	}
	return data, nil // its parser says what is wrong with it
}

func parseKey(secret string) (*Key, error) {
	signer, err := note.NewSigner(secret)
	if err != nil {
		return nil, err
	}
	// NewSigner has checked the form: PRIVATE+KEY+name+id+base64(algorithm, seed).
	seed, _ := base64.StdEncoding.DecodeString(strings.SplitN(secret, "+", 5)[4])
	public, err := note.NewEd25519VerifierKey(signer.Name(), ed25519.NewKeyFromSeed(seed[1:]).Public().(ed25519.PublicKey))
	return &Key{signer, public}, err
}

func sign(text string, signers ...note.Signer) ([]byte, error) {
	return note.Sign(&note.Note{Text: text}, signers...)
}
