package store

import (
	"context"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
)

const selectJobs = "SELECT q.delivery_id, q.due_at, q.endpoint_id, q.tries, q.event_id, q.sequence, e.type, e.object_id, " + eventData + ", e.created_at" +
	" FROM webhook_queue q JOIN events e ON e.id = q.event_id "

func jobFields(j *delivery.Job) []any {
	e := &j.Event
	return []any{
		(*string)(&j.Delivery), timeColumn{&j.DueAt}, (*string)(&j.Endpoint), &j.Tries,
		(*string)(&e.ID), &e.Sequence, (*string)(&e.Type), &e.Object, rawColumn{&e.Data}, timeColumn{&e.CreatedAt},
	}
}

// FirstAttempts reads, for each endpoint and in sequence, up to limit deliveries
// that were never attempted and are beyond the given sequence. Sequences commit
// in order, so a reader that passes the last it saw misses none.
func (r Reader) FirstAttempts(ctx context.Context, after map[delivery.EndpointID]int64, limit int) ([]delivery.Job, error) {
	query := func(endpoint, sequence string) string {
		return selectJobs + "WHERE q.endpoint_id = " + endpoint + " AND q.due_at = 0 AND q.sequence > " + sequence + " ORDER BY q.sequence" + fixedLimit(limit)
	}
	if r.isPostgres { // one round trip for all; SQLite has none to save
		var names []string
		var sequences []int64
		for id, sequence := range after {
			names, sequences = append(names, string(id)), append(sequences, sequence)
		}
		return queryAll(ctx, r, jobFields, "SELECT jobs.* FROM unnest((SELECT ?::text[]), (SELECT ?::bigint[])) AS seen (id, sequence), LATERAL ("+
			query("seen.id", "seen.sequence")+") AS jobs"+keepPlan, names, sequences)
	}
	var all []delivery.Job
	for id, sequence := range after {
		jobs, err := queryAll(ctx, r, jobFields, query("?", "?"), id, sequence)
		if err != nil {
			return nil, err
		}
		all = append(all, jobs...)
	}
	return all, nil
}

// Retries reads up to limit of an endpoint's retries and replays that are due,
// and when the next after those is.
func (r Reader) Retries(ctx context.Context, id delivery.EndpointID, now time.Time, limit int) (jobs []delivery.Job, next time.Time, err error) {
	jobs, err = queryAll(ctx, r, jobFields, selectJobs+"WHERE q.endpoint_id = ? AND q.due_at > 0 AND q.due_at <= ? ORDER BY q.due_at, q.sequence LIMIT ?", id, micros(now), limit)
	if err != nil || len(jobs) == limit {
		return jobs, now, err
	}
	due, err := queryValue[int64](ctx, r, "SELECT due_at FROM webhook_queue WHERE endpoint_id = ? AND due_at > ? ORDER BY due_at LIMIT 1", id, micros(now))
	if due > 0 {
		next = time.UnixMicro(due)
	}
	return jobs, next, err
}

// RecordResults logs attempts and moves their deliveries on. It is a
// fault.Conflict if they have been recorded already.
func (tx *Tx) RecordResults(ctx context.Context, results []delivery.Result) error {
	type ending struct {
		dueAt  int64
		status delivery.Status
	}
	log, ended := make([]delivery.Attempt, len(results)), map[ending][]delivery.ID{}
	for i, result := range results {
		log[i] = result.Attempt
		if result.Status != delivery.Pending {
			key := ending{micros(result.Turn.DueAt), result.Status}
			ended[key] = append(ended[key], result.Turn.Delivery)
		} else if _, err := tx.exec(ctx, "UPDATE webhook_queue SET due_at = ?, tries = ? WHERE delivery_id = ? AND due_at = ?",
			micros(result.RetryAt), result.Tries, result.Turn.Delivery, micros(result.Turn.DueAt)); err != nil {
			return fmt.Errorf("scheduling a retry: %w", err)
		}
	}
	for key, ids := range ended {
		if err := tx.dequeue(ctx, ids, key.dueAt, key.status); err != nil {
			return fmt.Errorf("ending deliveries: %w", err)
		}
	}
	return attempts.insert(ctx, tx, log...)
}

func (tx *Tx) dequeue(ctx context.Context, ids []delivery.ID, dueAt int64, status delivery.Status) error {
	among, list := in(tx.Reader, "delivery_id", ids)
	remove := "DELETE FROM webhook_queue WHERE " + among + " AND due_at + 0 = ?" // the + keeps the planner on the primary key
	if status == delivery.Delivered {
		_, err := tx.exec(ctx, remove, list, dueAt)
		return err
	}
	failed, err := queryColumn[delivery.ID](ctx, tx.Reader, remove+" RETURNING delivery_id", list, dueAt)
	if err != nil {
		return err
	}
	among, list = in(tx.Reader, "id", failed)
	_, err = tx.exec(ctx, "UPDATE webhook_deliveries SET failed_at = ? WHERE "+among, micros(time.Now()), list)
	return err
}

// Requeue makes deliveries due now, with their whole schedule ahead of them.
// Their merchant must be locked, and their endpoints exist.
func (tx *Tx) Requeue(ctx context.Context, ids ...delivery.ID) error {
	among, list := in(tx.Reader, "d.id", ids)
	now := micros(time.Now())
	_, err := tx.exec(ctx, "INSERT INTO webhook_queue ("+newJobs.columns+`)
		SELECT d.id, d.endpoint_id, d.event_id, e.sequence, ?, 0, ? FROM webhook_deliveries d JOIN events e ON e.id = d.event_id WHERE `+among+`
		ON CONFLICT (delivery_id) DO UPDATE SET due_at = excluded.due_at, tries = 0`, now, now, list)
	if err == nil {
		_, err = tx.exec(ctx, "UPDATE webhook_deliveries AS d SET failed_at = 0 WHERE "+among, list)
	}
	if err != nil {
		return fmt.Errorf("queueing deliveries again: %w", err)
	}
	return tx.signal(ctx)
}

// QueueLoad is the size of one endpoint's queue.
type QueueLoad struct {
	Enabled, Failing bool
	Depth            int64
	// Oldest is when the longest wait began, or zero.
	Oldest time.Time
}

// QueueLoads measures each endpoint's queue.
func (r Reader) QueueLoads(ctx context.Context) ([]QueueLoad, error) {
	return queryAll(ctx, r, func(l *QueueLoad) []any { return []any{&l.Enabled, &l.Failing, &l.Depth, timeColumn{&l.Oldest}} },
		`SELECT disabled = '', failing_since > 0,
			(SELECT count(*) FROM webhook_queue WHERE endpoint_id = e.id),
			coalesce((SELECT min(queued_at) FROM webhook_queue WHERE endpoint_id = e.id), 0)
		FROM webhook_endpoints e`)
}
