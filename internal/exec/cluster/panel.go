package cluster

import (
	"context"

	"github.com/gramstore/gramstore/internal/base/guard"
	"github.com/gramstore/gramstore/internal/exec/step"
	"github.com/gramstore/gramstore/internal/source"
)

// panelOf returns the panel of a step whose parts are ranges of columns, or nil.
func panelOf(s step.Untyped) *step.Panel {
	if p, ok := s.Unwrap().(interface{ PanelOf() step.Panel }); ok {
		return new(p.PanelOf())
	}
	return nil
}

// holdColumns fetches what the given parts, which ascend, need of a panel's rows.
// That takes one request for each row, where each part would take as many.
func holdColumns(ctx context.Context, env *step.Env, p *step.Panel, parts []int, concurrency int) error {
	src := env.Matrix
	if len(p.Cuts) > 2 && src.Layout().Fetched() && !src.Layout().Triangular() {
		src = rowByRow{src, concurrency}
	}
	env.Memory /= 2
	env.Held = source.NewHeldRows(src, p.Cuts[parts[0]], p.Cuts[parts[len(parts)-1]+1], env.Memory, env.TempDir)
	return env.Held.Load(ctx, p.Rows)
}

// rowByRow never merges the reads of two rows. Between them lie the columns of the
// other tasks, so merging would multiply the bytes by the number of tasks.
type rowByRow struct {
	source.Source
	concurrency int
}

func (s rowByRow) Rows(ctx context.Context, q source.Query, visit func(source.Tile) error) error {
	g, ctx := guard.WithContext(ctx)
	g.SetLimit(s.concurrency)
	for k := range q.Rows {
		one := q
		one.Rows = q.Rows[k : k+1]
		g.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return s.Source.Rows(ctx, one, func(t source.Tile) error {
				t.At = k
				return visit(t)
			})
		})
	}
	return g.Wait()
}
