package rest

import (
	"context"
	"net/http"
	"time"
)

const plainText = "text/plain; charset=utf-8"

func live(x *Exchange) error {
	x.send(http.StatusOK, plainText, []byte("ok\n"))
	return nil
}

// ready says whether the store answers.
func ready(x *Exchange) error {
	ctx, cancel := context.WithTimeout(x.R.Context(), 2*time.Second)
	defer cancel()
	if _, err := x.Repository.Size(ctx); err != nil {
		return err
	}
	return live(x)
}
