package forward

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// The formats of a syslog destination.
const (
	formatDICOM    = "dicom"
	formatJSON     = "json"
	formatOriginal = "original"
)

// Destination is where events go, and in what form.
type Destination struct {
	// Name holds no secret. The saved position, logs and metrics go by it.
	Name string
	// Token is the bearer token of a FHIR feed, and TokenFile a file that holds it.
	Token, TokenFile string
	TLS              tlsconf.Client

	scheme, host string
	// base is a FHIR feed's URL. Its path may be a secret.
	base    string
	version fhir.Version
	format  string
	// lines is framing by line ends, in place of octet counts.
	lines bool
	// unconfirmed is for a receiver that never closes its side of a connection.
	unconfirmed bool
	fromNow     bool
}

// IsFHIR reports whether the destination is a FHIR feed.
func (d *Destination) IsFHIR() bool { return d.base != "" }

// Address returns the scheme and host, which are fit for a log.
func (d *Destination) Address() string { return d.scheme + "://" + d.host }

// ParseDestination reads a URL with options in its query; docs/guides/forwarding.md
// lists them. An error never quotes the URL, which may hold a secret.
func ParseDestination(text string) (*Destination, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || u.Hostname() == "" || !slices.Contains([]string{"tls", "tcp", "http", "https"}, u.Scheme) {
		return nil, errors.New("write tls://HOST:6514, tcp://HOST:514 or a FHIR base such as https://HOST/fhir/r4")
	}
	if u.User != nil {
		return nil, errors.New("a URL must not hold a user or password: use --forward-token, or the option token-file")
	}
	d := &Destination{scheme: u.Scheme, host: strings.ToLower(u.Host), version: fhir.R4, format: formatDICOM}
	base := strings.TrimRight(u.EscapedPath(), "/")
	port, isSyslog := map[string]string{"tls": "6514", "tcp": "514"}[u.Scheme]
	switch {
	case isSyslog && base != "":
		return nil, errors.New("a syslog URL has no path: options follow a question mark, as in tls://HOST:6514?format=json")
	case isSyslog:
		d.host = net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), port))
		d.Name = d.Address()
	default:
		digest := sha256.Sum256([]byte(base))
		d.base = d.Address() + base
		d.Name = fmt.Sprintf("%s/%x", d.Address(), digest[:4])
		if version, err := fhir.ParseVersion(path.Base(base)); err == nil && version.String() == strings.ToLower(path.Base(base)) {
			d.version = version
		}
	}
	options, err := url.ParseQuery(u.RawQuery)
	if err != nil {
		return nil, errors.New("the options after the question mark must be NAME=VALUE, joined by &")
	}
	for name, values := range options {
		if err := d.setOption(name, values[len(values)-1]); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *Destination) options() []string {
	names := []string{"name", "from", "fhir"}
	if d.IsFHIR() {
		names = append(names, "token-file")
	} else {
		names = append(names, "format", "framing", "confirm")
	}
	if d.usesTLS() {
		names = append(names, "ca", "cert", "key")
	}
	return names
}

// usesTLS reports whether the destination is reached over TLS.
func (d *Destination) usesTLS() bool { return d.scheme == "tls" || d.scheme == "https" }

func (d *Destination) setOption(name, value string) (err error) {
	if !slices.Contains(d.options(), name) {
		return fmt.Errorf("the options of a %s URL are %s", d.scheme, strings.Join(d.options(), ", "))
	}
	oneOf := func(allowed ...string) error {
		if slices.Contains(allowed, value) {
			return nil
		}
		return fmt.Errorf("the option %s is one of %s", name, strings.Join(allowed, ", "))
	}
	switch name {
	case "name":
		d.Name = value
		if !regexp.MustCompile(`^[\w.-]{1,64}$`).MatchString(value) {
			err = errors.New("the option name is up to 64 letters, digits, dots and dashes")
		}
	case "from":
		d.fromNow = value == "now"
		err = oneOf("start", "now")
	case "fhir":
		if err = oneOf("stu3", "r4", "r4b", "r5"); err == nil {
			d.version, err = fhir.ParseVersion(value)
		}
	case "format":
		d.format = value
		err = oneOf(formatDICOM, formatJSON, formatOriginal)
	case "framing":
		d.lines = value == "lines"
		err = oneOf("octets", "lines")
	case "confirm":
		d.unconfirmed = value == "no"
		err = oneOf("yes", "no")
	case "token-file":
		d.TokenFile = value
	case "ca":
		d.TLS.CAFile = value
	case "cert":
		d.TLS.CertFile = value
	case "key":
		d.TLS.KeyFile = value
	}
	return err
}
