import { loadBundle } from './system/bundle.ts';

loadBundle(__dirname, './main.cjs');
