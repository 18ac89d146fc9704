# The node_modules of the libraries that are bundled into ems, at their locked versions.
# package-lock.json holds no download addresses, which rules out buildNpmPackage, so npm fetches them here.
{ pkgs }:
let
  # After a change to these libraries, put here the hash that the failing build reports.
  hash = "sha256-gij2jeIiluY+9JbM53lBtf/jzfujckU56EKLjl05Z28=";
  bundled = [ "@exodus/bytes" "cac" "cosmiconfig" "execa" "js-yaml" "jsonc-parser" "leven" "valibot" ];

  manifest = builtins.fromJSON (builtins.readFile ../package.json);
  dependencies = pkgs.lib.genAttrs bundled (name: manifest.devDependencies.${name});
  # With the lock in the name, a store that has the old libraries cannot hide an outdated hash.
  lock = builtins.substring 0 8 (builtins.hashFile "sha256" ../package-lock.json);
in
pkgs.runCommand "ems-libraries-${lock}"
{
  nativeBuildInputs = [ pkgs.nodejs pkgs.cacert ];
  outputHashMode = "recursive";
  outputHash = hash;
  impureEnvVars = pkgs.lib.fetchers.proxyImpureEnvVars
    ++ [ "npm_config_registry" "npm_config_cache" "npm_config_offline" ];
} ''
  export HOME=$PWD
  cp ${builtins.toFile "package.json" (builtins.toJSON { inherit dependencies; })} package.json
  cp ${../package-lock.json} package-lock.json
  chmod u+w package.json package-lock.json
  npm install --ignore-scripts --no-bin-links --no-audit --no-fund --omit=peer --omit=optional
  # npm's own notes, and the empty scopes of what it left out, differ between its versions.
  rm node_modules/.package-lock.json
  rmdir node_modules/@* 2>/dev/null || :
  cp -R node_modules $out
''
