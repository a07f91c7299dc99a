package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// function is a Python function with tuned arguments, which label it, and fixed ones.
func (b *bench) function(name string, tuned, fixed arguments, vectors string) setting {
	var label []string
	for _, key := range slices.Sorted(maps.Keys(tuned)) {
		label = append(label, fmt.Sprint(key, "=", tuned[key]))
	}
	return setting{strings.Join(label, ", "), func(ctx context.Context, seed int) (*outcome, error) {
		args := arguments{"seed": seed}
		maps.Copy(args, tuned)
		maps.Copy(args, fixed)
		return b.call(ctx, name, args, vectors)
	}}
}

// overZarr is a peer that finds the top eigenvalues of a Zarr copy of the workload.
func (b *bench) overZarr(tool, function string, w workload, l layout, top int, steps ...arguments) contender {
	url := b.zarrURL(w, l)
	t := contender{tool: tool, peer: true, prepare: func(ctx context.Context) error { return b.storeZarr(ctx, w, l) }}
	vectors := ""
	if l == rows {
		t.rehearse = true
	} else {
		t.warm, vectors = url, b.temp("vectors.npy")
	}
	for _, tuned := range steps {
		t.ladder = append(t.ladder, b.function(function, tuned, arguments{"url": url, "top": top}, vectors))
	}
	return t
}

// eigsh runs only on request. It takes a pass for each vector, so it makes several
// times the passes of lobpcg, and a pass costs mostly its reading.
func (b *bench) eigsh(w workload, top int, tolerance float64) contender {
	t := b.overZarr(eigsh, "with_scipy.eigsh", w, tiles, top, arguments{"tol": tolerance}, arguments{"tol": tolerance / 100})
	t.onRequest = true
	return t
}

// daskSteps takes pairs of n_oversamples and n_power_iter. A step's products grow with
// (top + n_oversamples) (1 + n_power_iter), which sets their order.
func daskSteps(pairs [][2]int) (steps []arguments) {
	for _, p := range pairs {
		steps = append(steps, arguments{"n_oversamples": p[0], "n_power_iter": p[1]})
	}
	return steps
}

func lobpcgSteps(block, iterations int) (steps []arguments) {
	for _, more := range []int{0, 1, 2, 4, 8} {
		steps = append(steps, arguments{"block": block, "maxiter": iterations + more})
	}
	return steps
}
