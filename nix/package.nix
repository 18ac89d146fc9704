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

  # Node and bash are named by their paths, not in a wrapper, so that they stay off the PATH of what ems starts.
  node scripts/build.js
  ln -sfn ${pkgs.nodejs}/bin/node dist/node
  front=$(<bin/ems)
  printf '#!%s -p\n%s\n' ${pkgs.bash}/bin/bash "''${front#*$'\n'}" >bin/ems
  PREFIX=$out sh scripts/install
''
