// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

interface Token {
    function transferFrom(address from, address to, uint256 value) external returns (bool);
}

// Stands in for x402ExactPermit2Proxy and Permit2 together, whose bytecode
// @x402/evm does not ship. It takes the same call and the same signature, and
// leaves the same logs: the token's Transfer, then Settled. Payers approve it
// where they would approve Permit2.
contract Permit2Proxy {
    struct TokenPermissions { address token; uint256 amount; }
    struct Permit { TokenPermissions permitted; uint256 nonce; uint256 deadline; }
    struct Witness { address to; uint256 validAfter; }

    address public constant PERMIT2 = 0x000000000022D473030F116dDEE9F6B43aC78BA3;
    mapping(address => mapping(uint256 => bool)) private used;

    event Settled();

    function settle(Permit calldata permit, address owner, Witness calldata witness, bytes calldata signature) external {
        require(block.timestamp >= witness.validAfter && block.timestamp <= permit.deadline, "out of time");
        require(!used[owner][permit.nonce], "the nonce is used");
        address signer = ecrecover(digest(permit, witness), uint8(signature[64]), bytes32(signature[:32]), bytes32(signature[32:64]));
        require(signer == owner, "invalid signature");
        used[owner][permit.nonce] = true;
        require(Token(permit.permitted.token).transferFrom(owner, witness.to, permit.permitted.amount));
        emit Settled();
    }

    function digest(Permit calldata permit, Witness calldata witness) private view returns (bytes32) {
        bytes32 domain = keccak256(abi.encode(
            keccak256("EIP712Domain(string name,uint256 chainId,address verifyingContract)"), keccak256("Permit2"), block.chainid, PERMIT2
        ));
        bytes32 message = keccak256(abi.encode(
            keccak256(
                "PermitWitnessTransferFrom(TokenPermissions permitted,address spender,uint256 nonce,uint256 deadline,Witness witness)"
                "TokenPermissions(address token,uint256 amount)Witness(address to,uint256 validAfter)"
            ),
            keccak256(abi.encode(keccak256("TokenPermissions(address token,uint256 amount)"), permit.permitted)),
            this, permit.nonce, permit.deadline,
            keccak256(abi.encode(keccak256("Witness(address to,uint256 validAfter)"), witness))
        ));
        return keccak256(abi.encodePacked("\x19\x01", domain, message));
    }
}
