{
  description = "A flake laid out like the one the original ems was written for";

  # The scratch world puts the stand-in's location here.
  inputs.nixpkgs.url = "@nixpkgs@";

  outputs = { self, nixpkgs, ... }@inputs: {
    devShells = builtins.mapAttrs
      (system: pkgs: import ./shell.nix { inherit pkgs self inputs; })
      nixpkgs.legacyPackages;
  };
}
