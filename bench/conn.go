package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"
)

const answerWait = 5 * time.Minute

// conn is one keep-alive HTTP/1.1 connection. It writes each request by hand,
// in one system call, because http.Client would take a good part of the server's CPU.
type conn struct {
	ctx     context.Context
	base    *url.URL
	headers string // whole lines, sent with every request
	socket  net.Conn
	reader  *bufio.Reader
	request []byte
	answer  bytes.Buffer
}

// dial connects to a server. Paths in requests follow the base URL's own. The token may be empty.
func (r *run) dial(base, token string) (*conn, error) {
	u, err := url.Parse(base)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("%q is not an http or https URL", base)
	}
	c := &conn{ctx: r.ctx, base: u, headers: "Host: " + u.Host + "\r\nAccept: application/fhir+json, */*;q=0.1\r\n"}
	if token != "" {
		c.headers += "Authorization: Bearer " + token + "\r\n"
	}
	return c, c.connect()
}

// fetch makes one GET on a connection of its own.
func (r *run) fetch(base, path, token string) ([]byte, error) {
	c, err := r.dial(base, token)
	if err != nil {
		return nil, err
	}
	defer c.close()
	return c.get(path)
}

func (c *conn) connect() (err error) {
	dial := (&net.Dialer{}).DialContext
	if c.base.Scheme == "https" {
		dial = (&tls.Dialer{}).DialContext
	}
	c.socket, err = dial(c.ctx, "tcp", net.JoinHostPort(c.base.Hostname(), cmp.Or(c.base.Port(), c.base.Scheme)))
	c.reader = bufio.NewReaderSize(c.socket, 64<<10)
	return err
}

func (c *conn) close() {
	if c.socket != nil {
		c.socket.Close()
		c.socket = nil
	}
}

// get returns the body of a 200 answer, which lasts until the next request.
func (c *conn) get(path string) ([]byte, error) {
	c.begin("GET ", path)
	c.request = append(c.request, "Cache-Control: no-cache\r\n\r\n"...)
	return c.roundTrip(http.StatusOK)
}

// post sends FHIR JSON, and returns the body of an answer with the wanted status.
func (c *conn) post(path string, body []byte, want int) ([]byte, error) {
	c.begin("POST ", path)
	c.request = append(c.request, "Content-Type: application/fhir+json\r\nPrefer: return=minimal\r\nContent-Length: "...)
	c.request = append(strconv.AppendInt(c.request, int64(len(body)), 10), "\r\n\r\n"...)
	c.request = append(c.request, body...)
	return c.roundTrip(want)
}

func (c *conn) begin(method, path string) {
	c.request = c.request[:0]
	for _, part := range [...]string{method, c.base.EscapedPath(), path, " HTTP/1.1\r\n", c.headers} {
		c.request = append(c.request, part...)
	}
	if c.base.Path == "" && path == "" {
		c.request = slices.Insert(c.request, len(method), '/')
	}
}

func (c *conn) roundTrip(want int) ([]byte, error) {
	if c.socket == nil {
		if err := c.connect(); err != nil {
			return nil, err
		}
	}
	if err := c.socket.SetDeadline(time.Now().Add(answerWait)); err != nil {
		return nil, err
	}
	if _, err := c.socket.Write(c.request); err != nil {
		return nil, err
	}
	response, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	c.answer.Reset()
	if _, err := c.answer.ReadFrom(response.Body); err != nil {
		return nil, err
	}
	if response.Close {
		c.close()
	}
	if response.StatusCode != want {
		line, _, _ := bytes.Cut(c.request, []byte(" HTTP/"))
		return nil, fmt.Errorf("%s got %d, not %d: %s", line, response.StatusCode, want, excerpt(c.answer.Bytes()))
	}
	return c.answer.Bytes(), nil
}
