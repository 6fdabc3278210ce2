package main

import (
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
)

const (
	ceilingRate = "empty HTTP handler"
	// ceilingVariable makes this program the empty server.
	ceilingVariable = "BENCH_SERVE_CEILING"
)

var _ = register(scenario{
	name: "ceiling", order: 10, anyServer: true,
	about: "the load of single, on an empty HTTP handler in its own process",
	run: func(r *run) error {
		self, err := os.Executable()
		if err != nil {
			return err
		}
		cmd := r.command(self)
		cmd.Env = append(cmd.Env, ceilingVariable+"=1")
		p, err := r.startProcess(cmd)
		if err != nil {
			return err
		}
		defer func() { warn(p.kill()) }()
		url, err := p.awaitAddress()
		if err != nil {
			return err
		}
		events := 4 * r.singles // so that it lasts about as long as the others
		result, err := r.singleLoad(url, "unchecked").measure(r.ctx, r.newFeed(events), events)
		if err == nil {
			r.recordLoad(ceilingRate, result)
		}
		return err
	},
})

// serveCeiling reads each request and answers 201.
func serveCeiling() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("http://%s\n", listener.Addr())
	log.Fatal(http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := io.Copy(io.Discard, r.Body); err == nil {
			w.WriteHeader(http.StatusCreated)
		}
	})))
}
