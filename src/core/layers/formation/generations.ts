// The formation layer owns the life of a generation. Start with the stages in formation.ts. Its inputs are the ways to
// form: listed-formation.ts, seeded-formation.ts with discovery.ts, and recovery.ts with pledges.ts. encounters.ts and
// two-clusters.ts see to it that of two clusters that meet, one goes on. This file wires them.
import type { Peer } from '../link/router.js';
import { Discovery, type DiscoveryLayers } from './discovery.js';
import { Encounters, type EncountersLayers } from './encounters.js';
import { Formation, type FormationLayers } from './formation.js';
import { Hindrances, type HindrancesLayers } from './hindrances.js';
import { formationMessageShape, type FormationMessage } from './messages.js';
import { OtherGenerations } from './other-generations.js';
import { Pledges, type PledgesLayers } from './pledges.js';
import { Recovery, type RecoveryLayers } from './recovery.js';
import { Remnants, type RemnantsLayers } from './remnants.js';
import { SeededFormation, type SeededLayers } from './seeded-formation.js';
import { SharedSeeds } from './shared-seeds.js';
import { Survey, type SurveyLayers } from './survey.js';
import { TwoClusters, type TwoClustersLayers } from './two-clusters.js';

type GenerationsLayers = DiscoveryLayers &
  EncountersLayers &
  FormationLayers &
  HindrancesLayers &
  PledgesLayers &
  RecoveryLayers &
  RemnantsLayers &
  SeededLayers &
  SurveyLayers &
  TwoClustersLayers;

export class Generations {
  readonly formation: Formation;
  readonly recovery: Recovery;
  readonly hindrances: Hindrances;
  readonly #sharedSeeds: SharedSeeds;
  readonly #remnants: Remnants;
  readonly #survey: Survey;
  readonly #pledges: Pledges;
  readonly #twoClusters: TwoClusters;
  readonly #encounters: Encounters;

  constructor(layers: GenerationsLayers) {
    const { kernel, router } = layers;
    const { discovery } = kernel.config;
    const channel = router.channel('formation', formationMessageShape, (from, message) => this.#receive(from, message));
    const others = new OtherGenerations(kernel);
    this.#sharedSeeds = new SharedSeeds(layers, channel);
    const seeded =
      discovery &&
      new SeededFormation(layers, new Discovery(layers, others, this.#sharedSeeds, discovery.seeds), discovery.expect);
    this.#remnants = new Remnants(layers, channel);
    const formation = (this.formation = new Formation(layers, others, this.#remnants, seeded));
    this.#survey = new Survey(layers, channel);
    this.#pledges = new Pledges(layers, formation, channel);
    this.recovery = new Recovery(layers, formation, this.#survey, channel);
    this.#twoClusters = new TwoClusters(layers, formation, others, channel);
    this.#encounters = new Encounters(layers, formation, others, this.#twoClusters, channel);
    this.hindrances = new Hindrances(layers, formation, this.recovery, this.#pledges, this.#twoClusters);
  }

  #receive(from: Peer, message: FormationMessage): void {
    switch (message.type) {
      case 'survey':
        return this.#pledges.onSurvey(from, message, this.recovery.isCalled);
      case 'report':
        return this.#survey.onReport(from, message);
      case 'found':
        return this.#pledges.onFound(message);
      case 'inquiry':
        return this.#pledges.onInquiry(from, message);
      case 'void':
        this.recovery.onVoid(message.generation);
        return this.#pledges.release(message.generation);
      case 'greeting':
        this.#remnants.onGreeting(from, message);
        return this.#encounters.onGreeting(from, message);
      case 'askRemnant':
        return this.#remnants.onAsked(from);
      case 'remnant':
        return this.#remnants.onRemnant(from, message);
      case 'alive':
        return this.#encounters.onAlive(from, message);
      case 'clash':
        return this.#twoClusters.onClash(message, from.boot);
      case 'seeds':
        return this.#sharedSeeds.add(message.endpoints);
    }
  }
}
