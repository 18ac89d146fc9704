{
  description = "An offline stand-in for nixpkgs, whose packages link to this machine's programs";

  outputs = { self }:
    let
      # Written when the scratch world is made: where this machine keeps each program.
      host = builtins.fromJSON (builtins.readFile ./host.json);
      # A commit that changes this file is an upstream release.
      catalogue = builtins.fromJSON (builtins.readFile ./packages.json);

      genAttrs = names: f: builtins.listToAttrs (map (name: { inherit name; value = f name; }) names);

      packagesFor = system:
        let
          build = name: script: derivation {
            inherit name system;
            builder = host.bash;
            args = [ "-ec" script ];
            PATH = dirOf host.mkdir + ":" + dirOf host.ln;
          };

          # Puts a program in its place that builds well, and then dies as it starts.
          crash = name: ''
            ${host.rm} $out/bin/${name}
            printf '%s\n' '#!${host.bash}' 'echo ${name} is crashing >&2; ulimit -c 0; kill -SEGV $$' >$out/bin/${name}
            ${host.chmod} +x $out/bin/${name}
          '';

          package = name: { version, programs ? [ ], needs ? [ ], padding ? 0, broken ? false, crashes ? false, hook ? "" }:
            build "${name}-${version}" ''
              ${if broken then "echo '${name} does not compile' >&2; exit 1" else ""}
              mkdir -p $out/bin
              ${toString (map (program: "ln -s '${host.${program}}' $out/bin/${program};") programs)}
              ${if crashes then crash name else ""}
              echo ${toString (map (need: pkgs.${need}) needs)} >$out/needs
              printf '%${toString padding}s' "" >$out/padding
            '' // { shellHook = hook; };

          stdenv = build "stdenv" ''
            mkdir $out
            echo '
              export SHELL=${pkgs.bash}/bin/bash PATH= XDG_DATA_DIRS=
              for input in ''${nativeBuildInputs[@]-} ''${buildInputs[@]-} ${pkgs.coreutils} ${pkgs.bash}; do
                PATH=$PATH''${PATH:+:}$input/bin
                XDG_DATA_DIRS=$XDG_DATA_DIRS''${XDG_DATA_DIRS:+:}$input/share
              done
              if [ -n "''${NIX_ATTRS_SH_FILE-}" ]; then export out=''${outputs[out]}; fi
              runHook() { eval "''${!1-}"; }
            ' >$out/setup
          '';

          withStdenv = attrs: derivation ({
            inherit system stdenv;
            builder = "${pkgs.bash}/bin/bash";
            outputs = [ "out" ];
          } // attrs);

          pkgs = builtins.mapAttrs package catalogue // {
            bashInteractive = package "bash-interactive" catalogue.bash;

            # As in nixpkgs, the packages of `inputsFrom` are compared with their inputs, which copies their sources.
            mkShell = { packages ? [ ], inputsFrom ? [ ], ... }@attrs:
              let
                merge = name: attrs.${name} or [ ] ++ builtins.filter (input: !builtins.elem input inputsFrom)
                  (builtins.concatLists (builtins.catAttrs name inputsFrom));
              in
              withStdenv ({ name = "nix-shell"; } // removeAttrs attrs [ "packages" "inputsFrom" ] // {
                buildInputs = merge "buildInputs";
                nativeBuildInputs = packages ++ merge "nativeBuildInputs";
                shellHook = builtins.concatStringsSep "\n" (builtins.catAttrs "shellHook" (inputsFrom ++ [ attrs ]));
              });

            # `exit` keeps bash from becoming the last program, which Nix would kill for closing its output early.
            runCommand = name: attrs: script:
              withStdenv (removeAttrs attrs [ "meta" ] // { inherit name; args = [ "-ec" ". $stdenv/setup; ${script}\nexit" ]; })
              // { meta = attrs.meta or { }; };

            lib = self.lib;
          };
        in
        pkgs;
    in
    {
      lib = { inherit genAttrs; optional = wanted: it: if wanted then [ it ] else [ ]; licenses.mit = "MIT"; fetchers.proxyImpureEnvVars = [ ]; };
      legacyPackages = genAttrs [ "x86_64-linux" "aarch64-linux" "x86_64-darwin" "aarch64-darwin" ] packagesFor;
    };
}
