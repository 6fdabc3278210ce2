package ledger

import (
	_ "embed"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/huff0"
	"github.com/klauspost/compress/s2"

	"github.com/auditkeep/auditkeep/proof"
)

// A row's Content is a byte that names the dictionary, a uvarint, and an S2
// block made against that dictionary. If the uvarint is not zero it is the
// block's length, and the block is Huffman-coded (huff0, one stream) with the
// dictionary's fixed table. On 2 KB events this is as small as zstd with the
// same dictionary at a third of the cost, since no tables are built for each.
//
// A released dictionary never changes. It holds only the standards' vocabulary,
// and its table comes from synthetic events: anything trained on users' data
// would outlive retention.
const (
	dictionaryVersion = 1
	huffmanTable1     = "571038caac03a4fa44e59a252994e5b8591777373bd5a7fb2a1b11af2614d68f87b9e4f03c444eb020cf8c9a466ddb1d7a3e" +
		"a2d7dd1b10a54ed0025ccd0ca32f439d99d2ffe7d78346b3dc99d8cda26fbb9b33437d45f903"
	// maxOriginal bounds what a damaged row can make the decoder allocate.
	maxOriginal = 1 << 29
)

//go:embed dictionary-1.txt
var dictionary1 []byte

// dictionary has no initial repeat offset, which is the leading zero.
var dictionary = sync.OnceValue(func() *s2.Dict { return s2.NewDict(append([]byte{0}, dictionary1...)) })

func huffmanTable() *huff0.Scratch {
	description, _ := hex.DecodeString(huffmanTable1)
	table, _, err := huff0.ReadTable(description, nil)
	if err != nil {
		panic(err) // the table is a constant
	}
	table.Reuse = huff0.ReusePolicyMust
	return table
}

var huffmanDecoder = sync.OnceValue(func() *huff0.Decoder { return huffmanTable().Decoder() })

type compressor struct {
	table *huff0.Scratch
	// block holds the S2 block of an ordinary event. The encoder allocates for a larger one.
	block [32 << 10]byte
}

var compressors = sync.Pool{New: func() any { return &compressor{table: huffmanTable()} }}

func compress(original []byte) []byte {
	c := compressors.Get().(*compressor)
	defer compressors.Put(c)
	block := dictionary().Encode(c.block[:], original)
	length := 0
	// Coding fails for a block that is too long, or that it would not shorten.
	if coded, _, err := huff0.Compress1X(block, c.table); err == nil {
		length = len(block)
		block = coded
	}
	content := append(make([]byte, 0, len(block)+4), dictionaryVersion)
	return append(binary.AppendUvarint(content, uint64(length)), block...)
}

var errBadContent = errors.New("the content is malformed")

func decompress(content []byte) ([]byte, error) {
	if len(content) == 0 || content[0] == 0 {
		return nil, errBadContent
	}
	if content[0] > dictionaryVersion {
		return nil, fmt.Errorf("content with dictionary %d was %w", content[0], proof.ErrNewerFormat)
	}
	length, n := binary.Uvarint(content[1:])
	if n <= 0 || length > huff0.BlockSizeMax {
		return nil, errBadContent
	}
	block := content[1+n:]
	if length > 0 {
		var err error
		if block, err = huffmanDecoder().Decompress1X(make([]byte, 0, length), block); err != nil {
			return nil, err
		}
	}
	if size, err := s2.DecodedLen(block); err != nil || size > maxOriginal {
		return nil, errBadContent
	}
	return dictionary().Decode(nil, block)
}
