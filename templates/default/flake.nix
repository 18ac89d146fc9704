{
  description = "My editor and tools";

  # "ems update" moves this forward. On an Intel Mac, use nixpkgs-26.05-darwin, the last branch to support it.
  inputs.nixpkgs.url = "github:NixOS/nixpkgs/nixpkgs-unstable";

  outputs = { self, nixpkgs }:
    let
      systems = [ "x86_64-linux" "aarch64-linux" "x86_64-darwin" "aarch64-darwin" ];
      forEachSystem = f: nixpkgs.lib.genAttrs systems (system: f nixpkgs.legacyPackages.${system});
    in
    {
      devShells = forEachSystem (pkgs: {
        # The shell that ems uses by default. Add others beside it, and pick one with --shell.
        lisp = pkgs.mkShell {
          # Find more at https://search.nixos.org/packages
          packages = [
            pkgs.emacs
            pkgs.rlwrap
          ]
          # SBCL is marked broken on Intel Macs, where it would keep Emacs from starting.
          ++ nixpkgs.lib.optional (!(pkgs.sbcl.meta.broken or false)) pkgs.sbcl;

          # Runs before every launch, in this directory.
          shellHook = "";
        };
      });
    };
}
