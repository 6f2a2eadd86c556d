package stellartx

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// Decimals is the scale of every amount on Stellar.
const Decimals = 7

var assetCode = regexp.MustCompile(`^[A-Za-z0-9]{1,12}$`)

// ParseAsset reads "native" or CODE:ISSUER. Codes are case-sensitive on chain.
func ParseAsset(text string) (chains.AssetID, error) {
	asset, err := parseAsset(text)
	if err != nil {
		return "", err
	}
	return assetID(asset), nil
}

func parseAsset(text string) (xdr.Asset, error) {
	text = strings.TrimSpace(text)
	if strings.EqualFold(text, string(chains.Native)) {
		return xdr.MustNewNativeAsset(), nil
	}
	code, issuer, issued := strings.Cut(text, ":")
	switch {
	case strkey.IsValidContractAddress(strings.ToUpper(text)):
		return xdr.Asset{}, errors.New("an asset is not named by its contract: write CODE:ISSUER, which covers the contract's transfers too")
	case !issued || !assetCode.MatchString(code):
		return xdr.Asset{}, errors.New(`write an asset as "native" or CODE:ISSUER, with a code of 1 to 12 letters or digits`)
	}
	asset, err := xdr.NewCreditAsset(code, strings.ToUpper(issuer))
	if err != nil {
		return xdr.Asset{}, fmt.Errorf("the issuer of %s is not an account: it has 56 characters and starts with G", code)
	}
	return asset, nil
}

func assetID(asset xdr.Asset) chains.AssetID { return chains.AssetID(asset.StringCanonical()) }

// Issuer returns an asset's issuer, or nothing for the native coin.
func Issuer(id chains.AssetID) chains.Address {
	_, issuer, _ := strings.Cut(string(id), ":")
	return chains.Address(issuer)
}

// Contract returns the address of the one contract that speaks for an asset.
func Contract(id chains.AssetID, passphrase string) (string, error) {
	asset, err := parseAsset(string(id))
	if err != nil {
		return "", err
	}
	contract, err := asset.ContractID(passphrase)
	if err != nil {
		return "", err
	}
	return strkey.Encode(strkey.VersionByteContract, contract[:])
}
