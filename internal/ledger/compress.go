package ledger

import (
	_ "embed"
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"

	"github.com/auditkeep/auditkeep/proof"
)

// A row's Content is one byte that names the dictionary, then a zstd frame
// without its magic number. A released dictionary never changes. It holds only
// the standards' vocabulary: one trained on users' data would outlive retention.
const (
	dictionaryVersion = 1
	// maxOriginal bounds what a damaged row can make the decoder allocate.
	maxOriginal = 1 << 30
)

//go:embed dictionary-1.txt
var dictionary1 []byte

var zstdMagic = [...]byte{0x28, 0xb5, 0x2f, 0xfd}

var encoder = sync.OnceValue(func() *zstd.Encoder {
	return must(zstd.NewWriter(nil, zstd.WithEncoderDictRaw(0, dictionary1), zstd.WithEncoderLevel(zstd.SpeedFastest),
		zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<18), zstd.WithZeroFrames(true)))
})

var decoder = sync.OnceValue(func() *zstd.Decoder {
	return must(zstd.NewReader(nil, zstd.WithDecoderDictRaw(0, dictionary1), zstd.WithDecoderMaxMemory(maxOriginal)))
})

// must is for constructors that fail only on wrong constant options.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func compress(original []byte) []byte {
	frame := encoder().EncodeAll(original, make([]byte, 0, len(original)/4+64))
	content := frame[len(zstdMagic)-1:]
	content[0] = dictionaryVersion
	return content
}

func decompress(content []byte) ([]byte, error) {
	if len(content) == 0 || content[0] == 0 {
		return nil, errors.New("the content names no dictionary")
	}
	if content[0] > dictionaryVersion {
		return nil, fmt.Errorf("content with dictionary %d was %w", content[0], proof.ErrNewerFormat)
	}
	frame := append(append(make([]byte, 0, len(zstdMagic)+len(content)), zstdMagic[:]...), content[1:]...)
	return decoder().DecodeAll(frame, nil)
}
