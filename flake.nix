{
  description = "Start your editor and tools inside the dev shell of your Nix flake, from any directory";

  inputs.nixpkgs.url = "github:NixOS/nixpkgs/nixpkgs-unstable";

  outputs = { self, nixpkgs }:
    let
      systems = [ "x86_64-linux" "aarch64-linux" "x86_64-darwin" "aarch64-darwin" ];
      forEachSystem = f: nixpkgs.lib.genAttrs systems (system: f nixpkgs.legacyPackages.${system});
      package = pkgs: import ./nix/package.nix { inherit pkgs; src = self; };
    in
    {
      packages = forEachSystem (pkgs: { default = package pkgs; });

      apps = forEachSystem (pkgs: {
        default = { type = "app"; program = "${package pkgs}/bin/ems"; };
      });

      overlays.default = final: prev: { ems = package final; };

      templates.default = {
        path = ./templates/default;
        description = "A flake with a lisp shell of Emacs, SBCL and rlwrap";
      };

      devShells = forEachSystem (pkgs: {
        default = pkgs.mkShell {
          packages = with pkgs; [ nodejs gnumake git emacs sbcl rlwrap tmux zsh fish man hyperfine direnv perl shellcheck procps nushell actionlint ];
        };
        lisp = pkgs.mkShell { packages = with pkgs; [ emacs sbcl rlwrap ]; };
      });
    };
}
