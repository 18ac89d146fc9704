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

      devShells = forEachSystem (pkgs:
        let
          # SBCL is marked broken on Intel Macs, where it would keep the shells from evaluating.
          lispTools = [ pkgs.emacs pkgs.rlwrap ] ++ nixpkgs.lib.optional (!(pkgs.sbcl.meta.broken or false)) pkgs.sbcl;
          testTools = with pkgs; [ nodejs gnumake git tmux zsh fish man hyperfine direnv perl shellcheck procps nushell actionlint ];
        in
        {
          default = pkgs.mkShell { packages = testTools ++ lispTools; };
          lisp = pkgs.mkShell { packages = lispTools; };
        });
    };
}
