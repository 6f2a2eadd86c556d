package chains

// Notation is how a chain writes things. None of it calls a node.
type Notation interface {
	// ParseAddress returns the canonical spelling, or says what is wrong.
	ParseAddress(text string) (Address, error)
	// ParseTx returns the canonical spelling, or says what is wrong.
	ParseTx(text string) (TxHash, error)
	// NewReference returns fresh random marks for one session, or the zero
	// value if this chain's transfers carry none.
	NewReference() Reference
	// PaymentURI returns the link that a wallet opens to make the payment.
	PaymentURI(request PaymentRequest) string
	// Derive returns address 0/index of an account-level extended public key.
	// It refuses a private key without repeating it, and any key on a chain
	// that has no such scheme.
	Derive(xpub string, index uint32) (Address, error)
}

// Reference is what a payer can attach to a transfer to name a session. A
// transfer that carries either has it among its References.
type Reference struct {
	// Key is for wallets: a Solana Pay reference, or a hash memo in hex.
	Key string
	// Memo is for people to type.
	Memo string
}

// PaymentRequest is what a payment URI asks for.
type PaymentRequest struct {
	To        Address
	Asset     Asset
	Amount    Amount
	Reference Reference
	// Label names the merchant, and Message the purchase.
	Label, Message string
}
