{ pkgs, src }:
let
  manifest = builtins.fromJSON (builtins.readFile ../package.json);
in
pkgs.runCommand "ems-${manifest.version}"
{
  nativeBuildInputs = [ pkgs.nodejs pkgs.esbuild ];
  meta = {
    inherit (manifest) description;
    license = pkgs.lib.licenses.mit;
    mainProgram = "ems";
  };
} ''
  cp -R ${src} source
  chmod -R u+w source
  cd source
  rm -rf node_modules
  cp -R ${import ./libraries.nix { inherit pkgs; }} node_modules

  # Node is named in the first line, not in a wrapper, so that it stays off the PATH of what ems starts.
  node scripts/build.js ${pkgs.nodejs}/bin/node
  PREFIX=$out sh scripts/install
''
