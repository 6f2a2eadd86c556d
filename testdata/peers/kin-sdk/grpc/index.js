// Stands in for the native addon that the SDK asks for, which no longer builds.
module.exports = { ...require("@grpc/grpc-js") };
