// Checks a published log, and proofs of its events, with Go's own note and tlog packages.
//
//	check_tiles VKEY DIR [OLD-CHECKPOINT] < one proof file's name a line
package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

type folder string

func (folder) Height() int                     { return 8 }
func (folder) SaveTiles([]tlog.Tile, [][]byte) {}

// Go's paths hold the tile height, and call the entries "data".
func (dir folder) read(tile tlog.Tile) []byte {
	path := strings.NewReplacer("tile/8/data", "tile/entries", "tile/8/", "tile/").Replace(tile.Path())
	return must(os.ReadFile(filepath.Join(string(dir), path)))
}

func (dir folder) ReadTiles(tiles []tlog.Tile) (data [][]byte, err error) {
	for _, tile := range tiles {
		data = append(data, dir.read(tile))
	}
	return data, nil
}

func open(signed []byte, verifier note.Verifier) tlog.Tree {
	lines := strings.Split(must(note.Open(signed, note.VerifierList(verifier))).Text, "\n")
	if lines[0] != verifier.Name() {
		log.Fatal("another origin")
	}
	return tlog.Tree{N: must(strconv.ParseInt(lines[1], 10, 64)), Hash: must(tlog.ParseHash(lines[2]))}
}

func leavesOf(dir folder, size int64) (leaves []tlog.Hash) {
	for from := int64(0); from < size; from += 256 {
		width := size - from
		if width > 256 {
			width = 256
		}
		for bundle := dir.read(tlog.Tile{H: 8, L: -1, N: from / 256, W: int(width)}); len(bundle) > 0; {
			end := 2 + int(binary.BigEndian.Uint16(bundle))
			leaves, bundle = append(leaves, tlog.RecordHash(bundle[2:end])), bundle[end:]
		}
	}
	return leaves
}

func main() {
	verifier, dir := must(note.NewVerifier(os.Args[1])), folder(os.Args[2])
	tree := open(must(os.ReadFile(filepath.Join(os.Args[2], "checkpoint"))), verifier)
	// This reader authenticates each tile that it reads against the tree's root.
	hashes := tlog.TileHashReader(tree, dir)

	leaves := leavesOf(dir, tree.N)
	indexes := make([]int64, len(leaves))
	for i := range indexes {
		indexes[i] = tlog.StoredHashIndex(0, int64(i))
	}
	for i, stored := range must(hashes.ReadHashes(indexes)) {
		if stored != leaves[i] {
			log.Fatalf("entry %d is not the tree's", i)
		}
	}
	if len(os.Args) > 3 {
		old := open(must(os.ReadFile(os.Args[3])), verifier)
		check(tlog.CheckTree(must(tlog.ProveTree(tree.N, old.N, hashes)), tree.N, tree.Hash, old.N, old.Hash))
	}

	proofs := 0
	for names := bufio.NewScanner(os.Stdin); names.Scan(); proofs++ {
		head, signed, _ := bytes.Cut(must(os.ReadFile(names.Text())), []byte("\n\n"))
		lines := strings.Split(string(head), "\n")
		if lines[0] != "c2sp.org/tlog-proof@v1" {
			log.Fatal("not a proof")
		}
		index := must(strconv.ParseInt(strings.TrimPrefix(lines[1], "index "), 10, 64))
		var proof tlog.RecordProof
		for _, line := range lines[2:] {
			proof = append(proof, must(tlog.ParseHash(line)))
		}
		proven := open(signed, verifier)
		check(tlog.CheckRecord(proof, proven.N, proven.Hash, index, leaves[index]))
	}
	fmt.Printf("%d entries, %d proofs\n", len(leaves), proofs)
}
