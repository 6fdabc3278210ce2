package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
)

// A stand-in is a plain server that Auditkeep is compared with. It is this program again, so that it too has a process of its own.
const (
	// standInVariable holds emptyHandler, or the URL for which to be a bare reverse proxy.
	standInVariable = "BENCH_STAND_IN"
	emptyHandler    = "empty"
)

func (r *run) startStandIn(role string) (*process, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := r.command(self)
	cmd.Env = append(cmd.Env, standInVariable+"="+role)
	return r.startProcess(cmd)
}

// serveIfStandIn never returns in a process that startStandIn started.
func serveIfStandIn() {
	role := os.Getenv(standInVariable)
	if role == "" {
		return
	}
	var handler http.Handler = http.HandlerFunc(answerCreated)
	if role != emptyHandler {
		upstream, err := url.Parse(role)
		if err != nil {
			log.Fatal(err)
		}
		handler = httputil.NewSingleHostReverseProxy(upstream)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("http://%s\n", listener.Addr())
	log.Fatal(http.Serve(listener, handler))
}

func answerCreated(w http.ResponseWriter, r *http.Request) {
	if _, err := io.Copy(io.Discard, r.Body); err == nil {
		w.WriteHeader(http.StatusCreated)
	}
}
