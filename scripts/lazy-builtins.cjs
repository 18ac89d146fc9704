// Stands in the bundle for node:crypto and node:fs/promises, which cosmiconfig loads at once, at a cost of 7 ms.
// Of all that it takes from them, ems reaches only this, and only for a script config.
exports.realpath = (path) => require('node:fs/promises').realpath(path);
