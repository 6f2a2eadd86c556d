package agora

import (
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// sendTimeout is how long a node gets to answer. The sender's claim on the
	// transaction outlasts it, so that nobody else sends meanwhile.
	sendTimeout = 35 * time.Second
	claimLength = sendTimeout + 5*time.Second
	// patience is how long a client is kept waiting for a verdict that is being sought.
	patience = 45 * time.Second
	// lookEvery is how often a waiting client's transaction is read again.
	lookEvery = 100 * time.Millisecond
	// maxUndecided bounds what is stored for one network while its nodes give no verdicts.
	maxUndecided = 5000
)

var errUndecided = fault.Unavailable.New("the network has not decided yet, and the transaction may still land: submit the same one again")

// submission is a client's transaction, checked.
type submission struct {
	network network
	transaction
	list *agorapb.InvoiceList
	// invoices is the list's bytes.
	invoices []byte
	user     user
	// needsPayer says that a Solana transaction lacks its fee payer's signature.
	needsPayer bool
}

func newSubmission(n network, raw []byte, list *agorapb.InvoiceList, from user) (s submission, err error) {
	s = submission{network: n, list: list, user: from}
	if s.transaction, err = n.parse(raw); err == nil {
		s.invoices, err = bindInvoices(s.transaction, list)
	}
	if err != nil {
		return s, fault.Invalid.New("%w", err)
	}
	return s, nil
}

// submit returns a transaction once it is no longer store.KinSending. One that
// a node has had is not put to the app again, which would call it already paid.
func (g *Gateway) submit(ctx context.Context, s submission) (store.KinTransaction, error) {
	stored, sent, err := g.sent(ctx, s)
	if err == nil && !sent {
		stored, err = g.submitNew(ctx, s)
	}
	if err != nil {
		return stored, err
	}
	return g.await(ctx, stored, hasVerdict)
}

func (g *Gateway) submitNew(ctx context.Context, s submission) (stored store.KinTransaction, err error) {
	switch undecided, err := g.store.CountUndecidedKinTransactions(ctx, s.network.Network); {
	case err != nil:
		return stored, err
	case undecided >= maxUndecided:
		return stored, fault.TooMany.New("%d transactions are waiting for the network, so this one was not submitted: try again later", undecided)
	}
	approved, err := g.approve(ctx, s)
	if err != nil {
		if twin, sent, _ := g.sent(ctx, s); sent { // while the app was deciding
			return twin, nil
		}
		return stored, err
	}
	s.transaction = approved
	return g.dispatch(ctx, s)
}

// sent reads a submission, and reports whether a node has had it and not refused it.
func (g *Gateway) sent(ctx context.Context, s submission) (store.KinTransaction, bool, error) {
	stored, err := g.store.KinTransaction(ctx, s.network.key(s.digest))
	if errors.Is(err, fault.NotFound) {
		return stored, false, nil
	}
	return stored, err == nil && stored.Status != store.KinUnsent, err
}

// dispatch sends an approved submission, unless someone else just has.
func (g *Gateway) dispatch(ctx context.Context, s submission) (store.KinTransaction, error) {
	stored, claimed, err := g.claim(ctx, s)
	if err != nil || !claimed {
		return stored, err
	}
	// The verdict is wanted even if the client leaves.
	return g.attempt(context.WithoutCancel(ctx), s.network, stored, s.network.send)
}

func hasVerdict(status store.KinStatus) bool { return status != store.KinSending }

// approve asks the app where Agora would: on Solana for the fee payer's
// signature, and elsewhere about all but the app's own earns.
func (g *Gateway) approve(ctx context.Context, s submission) (transaction, error) {
	app, known, err := appOf(ctx, g.store.Reader, s.transaction)
	onSolana := s.network.version == solanaVersion
	switch {
	case err != nil:
		return transaction{}, err
	case !known && s.appIndex() != 0:
		return transaction{}, fault.Invalid.New("no app here has the index %d, which the memo names", s.appIndex())
	case !known && onSolana:
		return transaction{}, fault.Invalid.New("the transaction has no memo that names an app here")
	case s.needsPayer && app.SignURL == "":
		return transaction{}, errPayerRequired
	case s.needsPayer, !onSolana && app.SignURL != "" && (s.memo == nil || s.memo.Type != kin.Earn):
		return g.askApp(ctx, app, s)
	}
	return s.transaction, nil
}

// claim stores a submission before any node hears of it, so that whoever sees
// it land finds its invoices. It reports whether the caller is to send it.
func (g *Gateway) claim(ctx context.Context, s submission) (stored store.KinTransaction, claimed bool, err error) {
	position, err := g.store.Cursor(ctx, s.network.Network)
	if err != nil {
		return stored, false, err
	}
	err = g.store.Update(ctx, func(tx *store.Tx) (err error) {
		if stored, err = tx.LockKinTransaction(ctx, s.network.key(s.digest)); err != nil {
			return err
		}
		if claimed = stored.Status == store.KinUnsent; !claimed {
			return nil
		}
		if s.invoices != nil {
			stored.Invoices = s.invoices
		}
		stored.Network, stored.Tx, stored.Raw, stored.Status = s.network.Network, s.hash, s.raw, store.KinSending
		stored.Since, stored.Notes, stored.SubmittedAt, stored.DueAt = position.Scanned.Number, nil, time.Now(), time.Now().Add(claimLength)
		return tx.SaveKinTransaction(ctx, stored)
	})
	return stored, claimed, err
}

// attempt asks a node about a claimed transaction, and stores the answer or the lack of one.
func (g *Gateway) attempt(ctx context.Context, n network, stored store.KinTransaction, ask func(context.Context, store.KinTransaction) (verdict, error)) (store.KinTransaction, error) {
	asking, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	found, err := ask(asking, stored)
	if err != nil {
		g.log.Info("a Kin transaction's fate is not known yet", "chain", n.Name, "tx", stored.Tx, "error", err)
		found = verdict{status: stored.Status, notes: stored.Notes}
	}
	t, err := n.parse(stored.Raw)
	if err != nil {
		return stored, err
	}
	// Even at shutdown, so that the claim does not outlive the process.
	ctx = context.WithoutCancel(ctx)
	err = g.store.Update(ctx, func(tx *store.Tx) (err error) {
		stored, err = settle(ctx, tx, n, t, found)
		return err
	})
	return stored, err
}

// await reads a transaction until the scan or Tend, on any replica, has moved it on.
func (g *Gateway) await(ctx context.Context, stored store.KinTransaction, enough func(store.KinStatus) bool) (_ store.KinTransaction, err error) {
	for deadline := time.Now().Add(patience); err == nil && !enough(stored.Status); {
		if time.Now().After(deadline) || !pace.Pause(ctx, lookEvery) {
			return stored, errUndecided
		}
		stored, err = g.store.KinTransaction(ctx, stored.ID)
	}
	return stored, err
}
